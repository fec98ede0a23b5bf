// DuckDB. Its memory_limit is left alone, because that one number is also how much of a database it
// caches and the point at which it spills to its own files. With a higher one, a query that fitted
// would fill swap. The shim only notices a failure at the limit, so that the summary can name it.
#include "shim/interpose.h"
#include "shim/runtime/runtime.h"

#include <dlfcn.h>
#include <string.h>

// Builds for other languages hide DuckDB's own symbols.
static const char *const marks[] = {
	"duckdb_library_version",
	"PyInit__duckdb",
	"PyInit_duckdb",
	"R_init_duckdb",
	"Java_org_duckdb_DuckDBNative_duckdb_1jdbc_1startup",
};

// std::type_info, in the Itanium C++ ABI.
struct type_info {
	const void *virtual_table;
	const char *name;
};

static const char *library; // the path of the object that has DuckDB; "" for the program itself

// Returns the __cxa_throw that the loader would have bound DuckDB to.
static void *find_throw(void)
{
	return NEXT(dlsym)(RTLD_DEFAULT, "__cxa_throw")
		       ?: NEXT(dlsym)(NEXT(dlopen)(library, RTLD_LAZY | RTLD_NOLOAD),
				      "__cxa_throw");
}

// DuckDB's shell prints its errors through stdio, where runtime_note_output() does not see them.
static void throw_of_duckdb(void *exception, const struct type_info *type, void *destructor)
{
	if (strstr(type->name, "OutOfMemoryException"))
		runtime_report_exhausted(SHARE_RUNTIME_DUCKDB);
	LOOK_UP(throw_of_duckdb, find_throw())(exception, type, destructor);
}

void duckdb_note_object(const struct dl_phdr_info *object)
{
	for (size_t i = 0; !library && i < sizeof marks / sizeof *marks; i++) {
		if (!symbols_in_object(object, marks[i]))
			continue;
		library = object->dlpi_name;
		runtime_record(SHARE_RUNTIME_DUCKDB,
			       &(struct share_ceiling){.cause = SHARE_CEILING_FIXED});
		symbols_rebind(object, "__cxa_throw", throw_of_duckdb);
	}
}
