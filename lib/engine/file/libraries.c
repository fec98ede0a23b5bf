#include "engine/file/libraries.h"

#include "engine/file/code/search.h"
#include "engine/file/extents.h"
#include "os/maps.h"
#include "os/sys.h"
#include "share/message.h"

#include <elf.h>
#include <fcntl.h>
#include <gnu/libc-version.h>
#include <limits.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>

// The linker puts the notes right after the program headers.
enum { NOTES_END = 4096 };

struct library_search {
	struct libraries *libraries;
	const struct backing *backing;
	void (*on_progress)(void *);
	void *argument;
	uint64_t inode_of_glibc, inode_of_shim;

	// The code that is being searched begins at this place in a file or, with none, in memory.
	int fd;
	uint64_t start;
	char path[PATH_MAX], message[NAME_MAX + 64];
	uint8_t buffer[SEARCH_BUFFER_BYTES];
};

// Reading the file keeps its pages out of the program's resident set.
static void read_code(void *context, uint64_t offset, uint8_t *to, size_t bytes)
{
	const struct library_search *library_search = context;
	struct iovec local = {to, bytes},
		     remote = {(void *)(library_search->start + offset), bytes};
	if (library_search->fd >= 0)
		os_syscall(SYS_pread64, library_search->fd, to, bytes,
			   library_search->start + offset);
	else
		os_syscall(SYS_process_vm_readv, os_syscall(SYS_gettid), &local, 1, &remote, 1, 0);
	library_search->on_progress(library_search->argument);
}

static const char *search_from(struct library_search *library_search, uint64_t start,
			       uint64_t bytes)
{
	library_search->start = start;
	return search_code(&(struct code){bytes, read_code, library_search},
			   library_search->buffer);
}

static bool read_whole(int fd, void *to, size_t bytes, uint64_t offset)
{
	return os_syscall(SYS_pread64, fd, to, bytes, offset) == (long)bytes;
}

// Go's runtime and Mosaic's own programs discard only what they have mapped by their own calls,
// which never becomes an extent. Each is known by the type and the name of a note.
static bool is_known_to_be_safe(struct library_search *library_search)
{
	static const char go[] = "\4\0\0\0Go\0", mosaic[] = "\0\0\0\0" OS_NOTE_NAME;
	return read_whole(library_search->fd, library_search->buffer, NOTES_END, 0) &&
	       (memmem(library_search->buffer, NOTES_END, go, sizeof go) ||
		memmem(library_search->buffer, NOTES_END, mosaic, sizeof mosaic));
}

// An executable mapping may hold much data too, in which anything can be found. Only the sections
// tell the two apart.
static const char *search_file(struct library_search *library_search, const struct mapping *mapping)
{
	uint64_t bytes = mapping->end - mapping->start;
	Elf64_Ehdr header = {0};
	if (!read_whole(library_search->fd, &header, sizeof header, 0) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || is_known_to_be_safe(library_search))
		return NULL;
	const char *call = NULL;
	Elf64_Shdr section = {0};
	unsigned seen = 0;
	for (; !call && seen < header.e_shnum &&
	       read_whole(library_search->fd, &section, sizeof section,
			  header.e_shoff + seen * sizeof section);
	     seen++) {
		if (section.sh_flags & SHF_EXECINSTR && section.sh_offset - mapping->offset < bytes)
			call = search_from(library_search, section.sh_offset, section.sh_size);
	}
	return seen ? call : search_from(library_search, mapping->offset, bytes);
}

// A library may have been deleted since it was loaded.
static const char *search_mapping(struct library_search *library_search,
				  const struct mapping *mapping)
{
	library_search->fd =
		(int)os_syscall(SYS_openat, AT_FDCWD, library_search->path, O_RDONLY | O_CLOEXEC);
	const char *call = library_search->fd >= 0 ? search_file(library_search, mapping)
						   : search_from(library_search, mapping->start,
								 mapping->end - mapping->start);
	os_close(library_search->fd);
	return call;
}

static bool is_new(struct libraries *libraries, const struct mapping *mapping)
{
	const uint64_t golden_ratio = UINT64_C(0x9e3779b97f4a7c15);
	const uint64_t identity[] = {mapping->device, mapping->inode, mapping->offset,
				     mapping->end - mapping->start};
	uint64_t hash = 0;
	for (size_t i = 0; i < sizeof identity / sizeof *identity; i++)
		hash = (hash + identity[i]) * golden_ratio;
	mosaic_vpn key = hash / (UINT64_MAX / VPN_LIMIT + 1);
	if (ranges_find(&libraries->searched, key))
		return false;
	ranges_set(&libraries->searched, (struct span){key, key + 1}, 0);
	return true;
}

static void warn(struct library_search *library_search, const char *name, const char *call)
{
	char *end = mempcpy(library_search->message, name, strnlen(name, NAME_MAX));
	stpcpy(stpcpy(stpcpy(end, " calls "), call), " by inline assembly");
	message_warn(WARN_INLINE_CALL, library_search->message, 0,
		     "the file engine cannot follow that, so the process stays in RAM, over the "
		     "budget; see --inline-calls");
}

// An executable extent looks like a deleted library. The shim stands in front of glibc's calls.
// UBSan's runtime moves only its own mappings.
static bool visit(const struct mapping *mapping, void *context)
{
	struct library_search *library_search = context;
	const char *slash = strrchr(library_search->path, '/');
	if (!(mapping->protection & PROT_EXEC) || mapping->shared || !slash ||
	    backing_file_of(library_search->backing, mapping) != NO_FILE ||
	    mapping->inode == library_search->inode_of_glibc ||
	    mapping->inode == library_search->inode_of_shim || strstr(slash, "/libubsan.so") ||
	    !is_new(library_search->libraries, mapping))
		return true;
	const char *call = search_mapping(library_search, mapping);
	if (call)
		warn(library_search, slash + 1, call);
	library_search->libraries->has_found = call;
	return !call;
}

static bool note_inodes(const struct mapping *mapping, void *context)
{
	struct library_search *library_search = context;
	uint64_t bytes = mapping->end - mapping->start;
	if ((uintptr_t)gnu_get_libc_version() - mapping->start < bytes)
		library_search->inode_of_glibc = mapping->inode;
	if ((uintptr_t)note_inodes - mapping->start < bytes)
		library_search->inode_of_shim = mapping->inode;
	return true;
}

bool libraries_search(struct libraries *libraries, const struct backing *backing, int proc,
		      void (*on_progress)(void *), void *argument)
{
	if (libraries->is_current || libraries->has_found)
		return libraries->has_found;
	struct library_search *library_search = os_map(sizeof *library_search);
	if (!library_search)
		return false;
	library_search->libraries = libraries;
	library_search->backing = backing;
	library_search->on_progress = on_progress;
	library_search->argument = argument;
	libraries->is_current =
		maps_each_at(proc, false, note_inodes, library_search) &&
		maps_each_with_path(proc, library_search->path, visit, library_search);
	os_unmap(library_search, sizeof *library_search);
	return libraries->has_found;
}
