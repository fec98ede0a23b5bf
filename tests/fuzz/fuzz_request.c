#include "fuzz.h"
#include "host/request.h"

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t count)
{
	const char *text = (const char *)bytes;
	for (int protocol = 0; protocol < PROTOCOLS; protocol++) {
		enum request whole = request_parse(protocol, text, count, false);
		enum request early = request_parse(protocol, text, count / 2, false);
		// An answer never depends on how the bytes were split into packets.
		REQUIRE(early == REQUEST_INCOMPLETE || early == whole);
		REQUIRE(whole != REQUEST_INCOMPLETE || count < REQUEST_HTTP_BYTES);
		REQUIRE(request_parse(protocol, text, count, true) != REQUEST_INCOMPLETE);
		REQUIRE(protocol != PROTOCOL_HTTP ||
			(whole != REQUEST_JOIN && whole != REQUEST_RESIZE));
	}
	return 0;
}
