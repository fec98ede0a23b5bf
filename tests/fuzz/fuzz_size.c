#include "fuzz.h"
#include "launch/size.h"

#include <string.h>

static uint64_t ram_bytes(void)
{
	return UINT64_C(16) << 30;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count)
{
	char *text = strndup((const char *)bytes, count);
	REQUIRE(text);
	uint64_t size;
	if (size_parse(text, ram_bytes, &size) == 0) {
		REQUIRE(size <= (strchr(text, '%') ? ram_bytes() : INT64_MAX));
		REQUIRE(!strchr(text, '-'));
		if (!text[strspn(text, "0123456789")])
			REQUIRE(size == strtoull(text, NULL, 10));
	}
	free(text);
	return 0;
}
