// Writes the circuit's tables.vh, and the testbench's vectors.hex, from the C hash.
#include <err.h>
#include <inttypes.h>
#include <mosaic/tabulation.h>
#include <stdio.h>
#include <stdlib.h>

enum { SEED = 1, RANDOM_KEYS = 256, EXIT_USAGE = 2 };

static struct mosaic_tabulation tabulation;

static FILE *create(const char *path)
{
	FILE *file = fopen(path, "w");
	if (!file)
		err(EXIT_FAILURE, "cannot create %s", path);
	return file;
}

static void finish(FILE *file, const char *path)
{
	if (ferror(file) || fclose(file))
		err(EXIT_FAILURE, "cannot write %s", path);
}

// The inside of a Verilog concatenation, which lists the highest entry first.
static void write_tables(const char *path, unsigned bytes)
{
	FILE *file = create(path);
	for (unsigned table = bytes; table--;) {
		for (unsigned entry = MOSAIC_TABULATION_ENTRIES; entry--;)
			fprintf(file, "32'h%08" PRIx32 "%s\n", tabulation.tables[table][entry],
				table || entry ? "," : "");
	}
	finish(file, path);
}

// Keys of one repeated byte reach every entry, and every probe that wraps; the rest are mixed.
static void write_vectors(const char *path, unsigned bytes, unsigned outputs)
{
	FILE *file = create(path);
	for (uint64_t i = 0; i < MOSAIC_TABULATION_ENTRIES + RANDOM_KEYS; i++) {
		uint64_t step =
			i < MOSAIC_TABULATION_ENTRIES ? 0x0101010101010101U : 0x9e3779b97f4a7c15U;
		uint64_t key = i * step >> 8 * (sizeof key - bytes);
		for (unsigned probe = 0; probe < outputs; probe++)
			fprintf(file, "%" PRIx64 " %x %08" PRIx32 "\n", key, probe,
				mosaic_tabulation_hash(&tabulation, key, bytes, probe));
	}
	finish(file, path);
}

static unsigned parse(const char *name, const char *text, unsigned most)
{
	char *end;
	unsigned long value = strtoul(text, &end, 10);
	if (*end || value < 1 || value > most)
		errx(EXIT_USAGE, "%s must be from 1 to %u, not '%s'", name, most, text);
	return (unsigned)value;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(EXIT_USAGE, "usage: vectors KEY_BYTES OUTPUTS");
	unsigned bytes = parse("KEY_BYTES", argv[1], MOSAIC_TABULATION_TABLES);
	unsigned outputs = parse("OUTPUTS", argv[2], MOSAIC_TABULATION_ENTRIES);
	mosaic_tabulation_init(&tabulation, SEED);
	write_tables("tables.vh", bytes);
	write_vectors("vectors.hex", bytes, outputs);
	return 0;
}
