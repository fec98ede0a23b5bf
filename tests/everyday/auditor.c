// The least that the loader takes for an audit library.
#include <link.h>

unsigned la_version(unsigned version)
{
	return version;
}
