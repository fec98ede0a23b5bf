#include "tlb/writer.h"

#include "trace/stream.h"
#include <string.h>

static void put(struct writer *writer, const uint64_t *words, size_t count)
{
	if (writer->file)
		(void)fwrite(words, sizeof *words, count, writer->file);
}

static void put_word(struct writer *writer, enum stream_kind kind, uint64_t value)
{
	put(writer, &(uint64_t){stream_word(kind, value)}, 1);
}

void writer_begin(struct writer *writer, FILE *file, unsigned version)
{
	*writer = (struct writer){.file = file, .version = version};
	uint64_t header[] = {0, version};
	memcpy(header, STREAM_MAGIC, sizeof *header);
	put(writer, header, 2);
}

void writer_write(struct writer *writer, unsigned process, const uint64_t *words, size_t count)
{
	if (!writer->file)
		return;
	if (process != writer->process)
		put_word(writer, STREAM_PROCESS, process);
	writer->process = process;
	size_t from = 0;
	for (size_t i = 0; i < count; i++) {
		if (stream_version_of(words[i]) <= writer->version)
			continue;
		put(writer, words + from, i - from);
		// A write is kept as a plain access.
		if (stream_kind(words[i]) <= STREAM_STRADDLE)
			put_word(writer, stream_kind(words[i]), stream_page(words[i]));
		from = i + 1;
	}
	put(writer, words + from, count - from);
}

void writer_end(struct writer *writer)
{
	put_word(writer, STREAM_END, 0);
}
