// Stands in for DuckDB's library. A query throws and catches the error that its first setting
// names, and prints nothing.
#include <cstring>

namespace duckdb
{
struct OutOfMemoryException {
};
struct ParserException {
};
} // namespace duckdb

extern "C" const char *duckdb_library_version()
{
	return "stand-in";
}

// This has the type stand_in_entry.
extern "C" int query(const char *, const char *, int, const char **, const char **values, void **,
		     unsigned *)
{
	try {
		if (std::strcmp(values[0], "memory") == 0)
			throw duckdb::OutOfMemoryException();
		throw duckdb::ParserException();
	} catch (...) {
		return 1;
	}
}
