#include "config.h"
#include "fuzz.h"

#include <string.h>

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count)
{
	struct config config = {0};
	struct problem problem = {""};
	const struct option_value *memory = &config.options.of[OPTION_MEMORY];
	if (config_parse(&config, "file", (const char *)bytes, count, &problem))
		REQUIRE(!memory->text || memory->number >= MIN_BUDGET_BYTES);
	else
		REQUIRE(strncmp(problem.text, "file:", strlen("file:")) == 0);
	config_finish(&config);
	return 0;
}
