#include "launch/program.h"

#include "os/sys.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_INTERPRETERS = 5, HEADERS_PER_READ = 16, ENTRIES_PER_READ = 32 };

union head {
	Elf64_Ehdr elf;
	char bytes[PROGRAM_HEAD_BYTES];
};

static int stat_executable(int at, const char *path, struct stat *status)
{
	int error = (int)os_syscall(SYS_newfstatat, at, path, status, 0);
	if (error)
		return error;
	return S_ISREG(status->st_mode) ? (int)os_syscall(SYS_faccessat, at, path, X_OK) : -EACCES;
}

int program_find(const char *name, const char *search_path, char *path, size_t capacity)
{
	size_t name_bytes = strlen(name) + 1;
	const char *folder = strchr(name, '/') ? NULL : search_path ?: "/bin:/usr/bin";
	int result = -ENOENT;
	do {
		size_t length = folder ? strcspn(folder, ":") : 0;
		if (*name && length + 2 + name_bytes <= capacity) {
			char *end = path;
			if (folder) {
				end = length ? mempcpy(end, folder, length) : mempcpy(end, ".", 1);
				*end++ = '/';
			}
			memcpy(end, name, name_bytes);
			int error = stat_executable(AT_FDCWD, path, &(struct stat){0});
			if (!error)
				return 0;
			result = error == -EACCES ? error : result;
		}
		folder = folder && folder[length] ? folder + length + 1 : NULL;
	} while (folder);
	return result;
}

static enum program_kind inspect_loader(int fd, const Elf64_Phdr *header)
{
	char loader[PROGRAM_HEAD_BYTES] = "";
	os_syscall(SYS_pread64, fd, loader, sizeof loader - 1, header->p_offset);
	return strstr(loader, "ld-musl") ? PROGRAM_OTHER_LIBC : PROGRAM_MANAGEABLE;
}

static bool names_auditor(int fd, const Elf64_Phdr *header)
{
	Elf64_Dyn entries[ENTRIES_PER_READ];
	for (size_t done = 0; done < header->p_filesz; done += sizeof entries) {
		long got = os_syscall(SYS_pread64, fd, entries, sizeof entries,
				      header->p_offset + done);
		for (long i = 0; i < ENTRIES_PER_READ; i++) {
			if ((i + 1) * (long)sizeof *entries > got || entries[i].d_tag == DT_NULL)
				return false;
			if (entries[i].d_tag == DT_AUDIT || entries[i].d_tag == DT_DEPAUDIT)
				return true;
		}
	}
	return false;
}

static enum program_kind inspect_elf(int fd, const Elf64_Ehdr *elf, const char *path, bool *audited)
{
	// The loader itself has no loader, and honours LD_PRELOAD.
	enum program_kind kind =
		strstr(path, strrchr(ARCH_LOADER, '/')) ? PROGRAM_MANAGEABLE : PROGRAM_STATIC;
	if (elf->e_ident[EI_CLASS] != ELFCLASS64 || elf->e_machine != ARCH_ELF_MACHINE)
		return PROGRAM_FOREIGN;
	for (size_t first = 0; first < elf->e_phnum; first += HEADERS_PER_READ) {
		Elf64_Phdr headers[HEADERS_PER_READ] = {0};
		if (os_syscall(SYS_pread64, fd, headers, sizeof headers,
			       elf->e_phoff + first * sizeof *headers) <= 0)
			return PROGRAM_MANAGEABLE;
		for (size_t i = 0; i < HEADERS_PER_READ && first + i < elf->e_phnum; i++) {
			if (headers[i].p_type == PT_INTERP)
				kind = inspect_loader(fd, &headers[i]);
			if (headers[i].p_type == PT_DYNAMIC)
				*audited = names_auditor(fd, &headers[i]);
		}
	}
	return kind;
}

static enum program_kind inspect_privileges(int fd, const struct stat *status)
{
	const mode_t setgid = S_ISGID | S_IXGRP;
	long user = os_syscall(SYS_getuid);
	if ((status->st_mode & setgid) == setgid && status->st_gid != os_syscall(SYS_getgid))
		return PROGRAM_SETUID;
	if (status->st_mode & S_ISUID)
		return status->st_uid == user ? PROGRAM_SETUID_OWN : PROGRAM_SETUID;
	if (user && os_syscall(SYS_fgetxattr, fd, "security.capability", NULL, 0) > 0)
		return PROGRAM_SETUID;
	return PROGRAM_MANAGEABLE;
}

// Returns true for a script, having stored its interpreter in place of a kind.
static bool inspect_file(struct program *program, int at, const char *path)
{
	struct stat status = {0};
	if (stat_executable(at, path, &status)) {
		program->kind = PROGRAM_MISSING;
		return false;
	}
	union head head = {.bytes = ""};
	int fd = (int)os_syscall(SYS_openat, at, path, O_RDONLY | O_CLOEXEC);
	os_syscall(SYS_pread64, fd, &head, sizeof head - 1, 0);

	bool script = head.bytes[0] == '#' && head.bytes[1] == '!';
	if (script) {
		const char *name = head.bytes + 2 + strspn(head.bytes + 2, " \t");
		*(char *)mempcpy(program->interpreter, name, strcspn(name, " \t\n")) = '\0';
	} else {
		program->kind = memcmp(head.bytes, ELFMAG, SELFMAG) == 0
					? inspect_elf(fd, &head.elf, path, &program->audited)
					: PROGRAM_MANAGEABLE;
		if (program->kind == PROGRAM_MANAGEABLE)
			program->kind = inspect_privileges(fd, &status);
	}
	os_close(fd);
	return script;
}

void program_inspect(struct program *program, int at, const char *path)
{
	program->kind = PROGRAM_MISSING;
	program->audited = false;
	program->interpreter[0] = '\0';
	for (int depth = 0; depth <= MAX_INTERPRETERS && inspect_file(program, at, path); depth++) {
		at = AT_FDCWD;
		path = program->interpreter;
	}
}

const char *program_obstacle(enum program_kind kind)
{
	switch (kind) {
	case PROGRAM_STATIC:
		return "statically linked";
	case PROGRAM_FOREIGN:
		return "32-bit or for another processor";
	case PROGRAM_OTHER_LIBC:
		return "linked with musl";
	case PROGRAM_SETUID:
	case PROGRAM_SETUID_OWN:
		return "setuid, setgid or has file capabilities";
	default:
		return NULL;
	}
}
