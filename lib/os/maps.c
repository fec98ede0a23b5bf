#include "os/maps.h"

#include "os/proc.h"
#include "os/sys.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

// The argument of PROCMAP_QUERY, an ioctl of Linux 6.11. The low three bits of `flags` are PROT_
// bits.
struct query {
	uint64_t size, query_flags, address;
	uint64_t start, end, flags;
	uint64_t page_bytes, offset, inode;
	uint32_t major, minor;
	uint64_t rest[3];
};
enum { QUERY_SHARED = 8, QUERY_OR_NEXT = 16 };
#define QUERY _IOWR('f', 17, struct query)

static int open_file(const char *path)
{
	return (int)os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
}

static uintptr_t add_digit(uintptr_t number, char digit)
{
	return 16 * number + (uintptr_t)(digit <= '9' ? digit - '0' : digit - 'a' + 10);
}

// The fields of a mapping's first line, its heading: "start-end rwxp offset major:minor inode
// path".
enum { FIELD_START, FIELD_END, FIELD_PERMISSIONS, FIELD_OFFSET, FIELD_DEVICE, FIELD_INODE };

// Takes maps or smaps a character at a time, so that no line need fit in a buffer.
struct parser {
	struct mapping mapping;
	char first_char; // of this line, or 0 between lines
	int field;	 // of a heading
	int column;
	uint64_t major;	 // of the device, in the high half
	bool in_key;	 // in the line "ProtectionKey:", which alone starts with "P?o"
	uint32_t recent; // the last four characters
};

static void parse_heading(struct parser *parser, char c)
{
	struct mapping *mapping = &parser->mapping;
	if (c == ' ' || (c == '-' && parser->field == FIELD_START))
		parser->field++;
	else if (parser->field == FIELD_START)
		mapping->start = add_digit(mapping->start, c);
	else if (parser->field == FIELD_END)
		mapping->end = add_digit(mapping->end, c);
	else if (parser->field == FIELD_OFFSET)
		mapping->offset = add_digit(mapping->offset, c);
	else if (parser->field == FIELD_DEVICE && c == ':')
		mapping->device = parser->major = mapping->device << 32;
	else if (parser->field == FIELD_DEVICE)
		mapping->device = parser->major | add_digit((uint32_t)mapping->device, c);
	else if (parser->field == FIELD_INODE && c != '\n')
		mapping->inode = 10 * mapping->inode + (uint64_t)(c - '0');
	else if (parser->field == FIELD_PERMISSIONS && c == 's')
		mapping->shared = true;
	else if (parser->field == FIELD_PERMISSIONS)
		mapping->protection |= c == 'r'	  ? PROT_READ
				       : c == 'w' ? PROT_WRITE
				       : c == 'x' ? PROT_EXEC
						  : 0;
}

static bool just_read(const struct parser *parser, const char flag[2])
{
	return parser->recent == (uint32_t)(' ' << 24 | flag[0] << 16 | flag[1] << 8 | ' ');
}

static void parse_flag(struct parser *parser)
{
	struct mapping *mapping = &parser->mapping;
	mapping->wipes_on_fork |= just_read(parser, "wf");
	mapping->not_forked |= just_read(parser, "dc");
	mapping->not_dumped |= just_read(parser, "dd");
	mapping->random |= just_read(parser, "rr");
	mapping->locked |= just_read(parser, "lo");
	mapping->locks_on_fault |= just_read(parser, "lf");
	mapping->no_huge_pages |= just_read(parser, "nh");
	mapping->special |= just_read(parser, "gd") || just_read(parser, "sl") ||
			    just_read(parser, "um") || just_read(parser, "uw");
	mapping->of_driver |=
		mapping->inode && (just_read(parser, "de") || just_read(parser, "io") ||
				   just_read(parser, "pf") || just_read(parser, "mm"));
}

// Returns true at the end of a mapping. In smaps its heading is followed by lines that start with
// a capital, the last of which is "VmFlags:".
static bool parse(struct parser *parser, bool smaps, char c)
{
	if (!parser->first_char)
		parser->first_char = c;
	bool in_flags = parser->first_char == 'V';
	if (parser->first_char < 'A' || parser->first_char > 'Z')
		parse_heading(parser, c);
	parser->recent = parser->recent << 8 | (unsigned char)c;
	if (in_flags && c == ' ')
		parse_flag(parser);
	parser->in_key |= parser->first_char == 'P' && parser->column == 2 && c == 'o';
	parser->column++;
	parser->mapping.special |= parser->in_key && c >= '1' && c <= '9';
	if (c == '\n')
		parser->first_char = 0, parser->column = 0, parser->in_key = false;
	return c == '\n' && in_flags == smaps;
}

// Whether the rest of this line is a path, or one of the figures that make up most of smaps.
static bool skips_line(const struct parser *parser)
{
	char first_char = parser->first_char;
	if (first_char >= 'A' && first_char <= 'Z')
		return first_char != 'V' && !(first_char == 'P' && parser->column <= 2) &&
		       !parser->in_key;
	return first_char && parser->field > FIELD_INODE;
}

// Appends [text, end) to `path`, without the spaces that pad the start of a mapping's name.
static void add_to_path(char *path, const char *text, const char *end)
{
	size_t length = strlen(path);
	for (; text < end && length < PATH_MAX - 1; text++) {
		if (length || *text != ' ')
			path[length++] = *text;
	}
	path[length] = '\0';
}

// `path` is NULL, or as for maps_each_with_path.
static bool read_and_close(int fd, bool smaps, char *path, maps_visitor *visit, void *context)
{
	struct parser parser = {0};
	char text[4096] = {0};
	long bytes = fd;
	for (bool more = fd >= 0;
	     more && (bytes = os_syscall(SYS_read, fd, text, sizeof text)) > 0;) {
		for (long i = 0; i < bytes && more; i++) {
			if (skips_line(&parser)) {
				const char *end = memchr(text + i, '\n', (size_t)(bytes - i));
				if (path)
					add_to_path(path, text + i, end ?: text + bytes);
				if (!end)
					break;
				i = end - text;
			}
			if (!parse(&parser, smaps, text[i]))
				continue;
			more = visit(&parser.mapping, context);
			parser = (struct parser){0};
			if (path)
				*path = '\0';
		}
	}
	os_close(fd);
	return bytes >= 0;
}

static bool read_all(bool smaps, maps_visitor *visit, void *context)
{
	int fd = open_file(smaps ? "/proc/thread-self/smaps" : "/proc/thread-self/maps");
	return read_and_close(fd, smaps, NULL, visit, context);
}

bool maps_each_at(int proc, bool in_detail, maps_visitor *visit, void *context)
{
	const char *path = in_detail ? "thread-self/smaps" : "thread-self/maps";
	int fd = (int)os_syscall(SYS_openat, proc, path, O_RDONLY | O_CLOEXEC);
	return read_and_close(fd, in_detail, NULL, visit, context);
}

bool maps_each_with_path(int proc, char *path, maps_visitor *visit, void *context)
{
	int fd = (int)os_syscall(SYS_openat, proc, "thread-self/maps", O_RDONLY | O_CLOEXEC);
	*path = '\0';
	return read_and_close(fd, false, path, visit, context);
}

bool maps_each_of_process(int pid, char *path, maps_visitor *visit, void *context)
{
	int proc = open_file("/proc");
	int fd = proc_open_numbered(proc, pid, "/maps");
	os_close(proc);
	*path = '\0';
	return read_and_close(fd, false, path, visit, context);
}

// The kernel shows a segment's id as its inode.
bool mapping_is_segment(const struct mapping *mapping, const char *path, int id)
{
	return strncmp(path, "/SYSV", strlen("/SYSV")) == 0 && mapping->inode == (uint64_t)id;
}

bool maps_each(maps_visitor *visit, void *context)
{
	return read_all(false, visit, context);
}

bool maps_each_in_detail(maps_visitor *visit, void *context)
{
	return read_all(true, visit, context);
}

struct search {
	uintptr_t address;
	struct mapping found;
};

static bool match_address(const struct mapping *mapping, void *context)
{
	struct search *search = context;
	if (mapping->start <= search->address && search->address < mapping->end)
		search->found = *mapping;
	return mapping->end <= search->address;
}

static struct mapping search_file(bool smaps, uintptr_t address)
{
	struct search search = {.address = address};
	read_all(smaps, match_address, &search);
	return search.found;
}

struct mapping maps_find_in_detail(uintptr_t address)
{
	return search_file(true, address);
}

static struct mapping mapping_of(const struct query *query)
{
	return (struct mapping){
		query->start,
		query->end,
		.protection = (int)query->flags & (PROT_READ | PROT_WRITE | PROT_EXEC),
		.shared = query->flags & QUERY_SHARED,
		.offset = query->offset,
		.device = (uint64_t)query->major << 32 | query->minor,
		.inode = query->inode,
	};
}

struct mapping maps_find(uintptr_t address)
{
	struct query query = {.size = sizeof query, .address = address};
	int fd = open_file("/proc/thread-self/maps");
	long error = os_syscall(SYS_ioctl, fd, QUERY, &query);
	os_close(fd);
	return error && error != -ENOENT ? search_file(false, address) : mapping_of(&query);
}

bool maps_each_within(int proc, uintptr_t start, uintptr_t end, maps_visitor *visit, void *context)
{
	int fd = (int)os_syscall(SYS_openat, proc, "thread-self/maps", O_RDONLY | O_CLOEXEC);
	long error = 0;
	while (start < end) {
		struct query query = {sizeof query, QUERY_OR_NEXT, .address = start};
		if ((error = os_syscall(SYS_ioctl, fd, QUERY, &query)) || query.start >= end)
			break;
		struct mapping mapping = mapping_of(&query);
		if (!visit(&mapping, context))
			break;
		start = query.end;
	}
	os_close(fd);
	return !error || error == -ENOENT;
}
