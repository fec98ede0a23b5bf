#include "engine/file/libraries.h"

#include "engine/file/search.h"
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

// How much is searched for a note, at the start of a file and of each of its sections of notes.
enum { NOTES_BYTES = 4096 };

struct library_search {
	struct libraries *libraries;
	const struct backing *backing;
	void (*on_progress)(void *);
	void *argument;

	int fd; // of the library that is being searched, or negative if its memory is read instead
	uint64_t start; // the offset or the address of the code that is being searched
	char path[PATH_MAX];
	char message[NAME_MAX + 64];
	_Alignas(8) uint8_t buffer[SEARCH_BUFFER_BYTES];
};

// Reading the file keeps its pages out of the program's resident set.
static void read_code(void *context, uint64_t offset, uint8_t *to, size_t bytes)
{
	const struct library_search *search = context;
	struct iovec local = {to, bytes}, remote = {(void *)(search->start + offset), bytes};
	if (search->fd >= 0)
		os_syscall(SYS_pread64, search->fd, to, bytes, search->start + offset);
	else
		os_syscall(SYS_process_vm_readv, os_syscall(SYS_gettid), &local, 1, &remote, 1, 0);
	search->on_progress(search->argument);
}

static const char *search_from(struct library_search *search, uint64_t start, uint64_t bytes)
{
	search->start = start;
	return search_code(&(struct code){bytes, read_code, search}, search->buffer);
}

static bool read_whole(int fd, void *to, size_t bytes, uint64_t offset)
{
	return os_syscall(SYS_pread64, fd, to, bytes, offset) == (long)bytes;
}

// Go's runtime and Mosaic's own programs discard only what they have mapped by their own calls,
// which never becomes an extent. Each is known by the type and the name of a note.
static bool has_safe_note(struct library_search *search, uint64_t offset, uint64_t bytes)
{
	static const char go[] = "\4\0\0\0Go\0", mosaic[] = "\0\0\0\0" OS_NOTE_NAME;
	bytes = smaller(bytes, NOTES_BYTES);
	return read_whole(search->fd, search->buffer, bytes, offset) &&
	       (memmem(search->buffer, bytes, go, sizeof go) ||
		memmem(search->buffer, bytes, mosaic, sizeof mosaic));
}

static bool read_section(int fd, const Elf64_Ehdr *header, unsigned index, Elf64_Shdr *section)
{
	return index < header->e_shnum &&
	       read_whole(fd, section, sizeof *section, header->e_shoff + index * sizeof *section);
}

// Most linkers put the notes right after the program headers, where they are found even in a file
// without sections. A recent GNU ld may put them after the code.
static bool is_known_to_be_safe(struct library_search *search, const Elf64_Ehdr *header)
{
	bool is_safe = has_safe_note(search, 0, NOTES_BYTES);
	Elf64_Shdr section = {0};
	for (unsigned i = 0; !is_safe && read_section(search->fd, header, i, &section); i++)
		is_safe = section.sh_type == SHT_NOTE &&
			  has_safe_note(search, section.sh_offset, section.sh_size);
	return is_safe;
}

// An executable mapping may hold much data too, in which anything can be found. Only the sections
// tell the two apart.
static const char *search_file(struct library_search *search, const struct mapping *mapping)
{
	uint64_t bytes = mapping->end - mapping->start;
	Elf64_Ehdr header = {0};
	if (!read_whole(search->fd, &header, sizeof header, 0) ||
	    memcmp(header.e_ident, ELFMAG, SELFMAG) != 0 || is_known_to_be_safe(search, &header))
		return NULL;
	const char *call = NULL;
	Elf64_Shdr section = {0};
	unsigned seen = 0;
	for (; !call && read_section(search->fd, &header, seen, &section); seen++) {
		if (section.sh_flags & SHF_EXECINSTR && section.sh_offset - mapping->offset < bytes)
			call = search_from(search, section.sh_offset, section.sh_size);
	}
	return seen ? call : search_from(search, mapping->offset, bytes);
}

// A library may have been deleted since it was loaded, and is then read from memory.
static const char *search_mapping(struct library_search *search, const struct mapping *mapping)
{
	search->fd = (int)os_syscall(SYS_openat, AT_FDCWD, search->path, O_RDONLY | O_CLOEXEC);
	const char *call = search->fd >= 0 ? search_file(search, mapping)
					   : search_from(search, mapping->start,
							 mapping->end - mapping->start);
	os_close(search->fd);
	return call;
}

// Adds `mapping` to the searched ones. Returns false if it was among them already.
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

static void warn(struct library_search *search, const char *name, const char *call)
{
	char *end = mempcpy(search->message, name, strnlen(name, NAME_MAX));
	stpcpy(stpcpy(stpcpy(end, " calls "), call), " by inline assembly");
	message_warn(WARN_INLINE_CALL, search->message, 0,
		     "the file engine cannot follow that, so the process stays in RAM, over the "
		     "budget; see --inline-calls");
}

// Searches `mapping` if it is a library's code. These are left out: an executable extent, which
// looks like a deleted library; glibc, whose calls the shim interposes; the shim; and UBSan's
// runtime, which moves only its own mappings.
static bool visit(const struct mapping *mapping, void *context)
{
	struct library_search *search = context;
	struct libraries *libraries = search->libraries;
	const char *slash = strrchr(search->path, '/');
	if (!(mapping->protection & PROT_EXEC) || mapping->shared || !slash ||
	    backing_file_of(search->backing, mapping) != NO_FILE ||
	    mapping->inode == libraries->inode_of_glibc ||
	    mapping->inode == libraries->inode_of_shim || strstr(slash, "/libubsan.so") ||
	    !is_new(libraries, mapping))
		return true;
	const char *call = search_mapping(search, mapping);
	if (call)
		warn(search, slash + 1, call);
	libraries->has_found = call;
	return !call;
}

static bool note_inodes(const struct mapping *mapping, void *context)
{
	struct libraries *libraries = context;
	uint64_t bytes = mapping->end - mapping->start;
	if ((uintptr_t)gnu_get_libc_version() - mapping->start < bytes)
		libraries->inode_of_glibc = mapping->inode;
	if ((uintptr_t)note_inodes - mapping->start < bytes)
		libraries->inode_of_shim = mapping->inode;
	return true;
}

bool libraries_search(struct libraries *libraries, const struct backing *backing, int proc,
		      void (*on_progress)(void *), void *argument)
{
	if (libraries->is_current || libraries->has_found)
		return libraries->has_found;
	struct library_search *search = os_map(sizeof *search);
	if (!search)
		return false;
	search->libraries = libraries;
	search->backing = backing;
	search->on_progress = on_progress;
	search->argument = argument;
	if (!libraries->knows_inodes)
		libraries->knows_inodes = maps_each_at(proc, false, note_inodes, libraries);
	libraries->is_current =
		libraries->knows_inodes && maps_each_with_path(proc, search->path, visit, search);
	os_unmap(search, sizeof *search);
	return libraries->has_found;
}
