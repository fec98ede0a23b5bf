#include "support/scratch.h"

#include "support/cleanup.h"
#include "support/text.h"

#include <criterion/criterion.h>
#include <dirent.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static void remove_tree(const char *dir)
{
	execlp("rm", "rm", "-rf", "--one-file-system", "--", dir, NULL);
}

char *scratch_dir(void)
{
	char *dir = text_format("%s/mosaic-test-XXXXXX", getenv("TEST_SCRATCH") ?: "/var/tmp");
	cr_assert_not_null(mkdtemp(dir), "making %s: %m", dir);
	start_cleanup_process(remove_tree, dir);
	return dir;
}

char *scratch_path(const char *name)
{
	static char *dir;
	if (!dir)
		dir = scratch_dir();
	return text_format("%s/%s", dir, name);
}

size_t scratch_count_entries(const char *dir)
{
	DIR *stream = opendir(dir);
	cr_assert_not_null(stream, "opening %s: %m", dir);
	size_t count = 0;
	for (struct dirent *entry; stream && (entry = readdir(stream));)
		count += strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0;
	if (stream)
		closedir(stream);
	return count;
}
