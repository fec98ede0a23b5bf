// A program for a sanitizer to check.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void)
{
	char *text = strdup("checked");
	puts(text ?: "");
	free(text);
}
