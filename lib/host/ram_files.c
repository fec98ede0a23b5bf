#include "host/ram_files.h"

#include "host/procfs.h"
#include "os/dir.h"
#include "os/sys.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
	// A search reads every descriptor of the job, so it waits for this much new shared memory.
	SEARCH_GROWTH_KIB = 4096,
	// Every known file is measured each time, so there are no more than this many.
	MAX_FILES = 1024,
	BLOCKS_PER_PAGE = MOSAIC_PAGE_BYTES / 512,
	LINK_BYTES = 48,
};

static void link_of(char link[LINK_BYTES], int pid, int fd)
{
	snprintf(link, LINK_BYTES, "/proc/%d/fd/%d", pid, fd);
}

static struct ram_file *find_or_add(struct ram_files *files, const struct stat *status)
{
	for (struct ram_file *file = files->at; file < files->at + files->count; file++) {
		if (file->device == status->st_dev && file->inode == status->st_ino)
			return file;
	}
	if (files->count == MAX_FILES ||
	    os_grow(&files->at, &files->capacity_bytes, (files->count + 1) * sizeof *files->at))
		return NULL;
	return &files->at[files->count++];
}

// The mount that a process's last file was on. Most of its files are on the same one.
struct mount {
	uint64_t id; // 0 before the first file
	bool is_tmpfs;
};

static bool match_mount(char *line, void *context)
{
	struct mount *mount = context;
	bool matches = strtoull(line, NULL, 10) == mount->id;
	mount->is_tmpfs = matches && strstr(line, " - tmpfs ");
	return matches;
}

// This asks /proc alone. A statfs() of a file on NFS or Lustre would make the host wait for a
// server.
static bool is_written_in_ram(const struct ram_file *file, struct mount *mount)
{
	char text[PROCFS_BYTES], path[LINK_BYTES];
	procfs_read(text, "/proc/%d/fdinfo/%d", file->pid, file->fd);
	if ((strtoul(procfs_line(text, "flags:") ?: "", NULL, 8) & O_ACCMODE) == O_RDONLY)
		return false;
	if (strncmp(file->name, RAM_FILE_MEMFD, strlen(RAM_FILE_MEMFD)) == 0)
		return true;
	uint64_t id = procfs_number(text, "mnt_id:");
	if (id != mount->id) {
		*mount = (struct mount){.id = id};
		snprintf(path, sizeof path, "/proc/%d/mountinfo", file->pid);
		procfs_search(path, '\n', match_mount, mount);
	}
	return mount->is_tmpfs;
}

static void consider(struct ram_files *files, int pid, int fd, struct mount *mount)
{
	char link[LINK_BYTES];
	link_of(link, pid, fd);
	struct ram_file found = {.pid = pid, .fd = fd};
	struct stat status;
	if (readlink(link, found.name, sizeof found.name - 1) < 0 || found.name[0] != '/' ||
	    !is_written_in_ram(&found, mount) || stat(link, &status) || !S_ISREG(status.st_mode) ||
	    !status.st_blocks)
		return;
	found.device = status.st_dev;
	found.inode = status.st_ino;
	struct ram_file *file = find_or_add(files, &status);
	if (file)
		*file = found;
}

static void search_process(struct ram_files *files, int pid)
{
	char path[LINK_BYTES];
	snprintf(path, sizeof path, "/proc/%d/fd", pid);
	int folder =
		(int)os_syscall(SYS_openat, AT_FDCWD, path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	struct dirent64 buffer[DIR_BUFFER_ENTRIES];
	struct dir_reader dir = {folder, buffer, .capacity = sizeof buffer};
	struct mount mount = {0};
	for (const struct dirent64 *entry; (entry = dir_next(&dir));)
		consider(files, pid, (int)strtol(entry->d_name, NULL, 10), &mount);
	os_close(folder);
}

static bool is_search_due(struct ram_files *files)
{
	char text[PROCFS_BYTES];
	procfs_read(text, "/proc/meminfo");
	uint64_t kib = procfs_number(text, "Shmem:");
	bool has_grown = kib >= files->searched_kib + SEARCH_GROWTH_KIB;
	if (has_grown || kib < files->searched_kib)
		files->searched_kib = kib;
	return has_grown;
}

// Updates the size of `file` through `path`. Returns false if that no longer leads to the file.
static bool measure_by(struct ram_file *file, const char *path)
{
	struct stat status;
	if (stat(path, &status) || status.st_dev != file->device || status.st_ino != file->inode)
		return false;
	file->pages = (uint64_t)status.st_blocks / BLOCKS_PER_PAGE;
	return true;
}

uint64_t ram_files_measure(struct ram_files *files, const struct tree *tree)
{
	if (is_search_due(files)) {
		for (size_t i = 0; i < tree->all.count; i++) {
			if (tree->all.at[i].side == TREE_INSIDE)
				search_process(files, tree->all.at[i].pid);
		}
	}
	uint64_t pages = 0;
	for (size_t i = 0; i < files->count;) {
		struct ram_file *file = &files->at[i];
		char link[LINK_BYTES];
		link_of(link, file->pid, file->fd);
		if (measure_by(file, file->name) || measure_by(file, link))
			pages += files->at[i++].pages;
		else
			*file = files->at[--files->count];
	}
	return pages;
}

const struct ram_file *ram_files_largest(const struct ram_files *files)
{
	const struct ram_file *largest = NULL;
	for (size_t i = 0; i < files->count; i++) {
		if (!largest || files->at[i].pages > largest->pages)
			largest = &files->at[i];
	}
	return largest;
}

void ram_files_finish(struct ram_files *files)
{
	os_unmap(files->at, files->capacity_bytes);
	*files = (struct ram_files){0};
}
