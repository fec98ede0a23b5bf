// The backing files' pages in the page cache: writing the dirty ones, and dropping those that have
// no right to RAM.
//
// The kernel refuses to drop a page that is mapped or dirty, and reads any other again when it is
// touched. So dropping loses nothing, and the program's threads may run meanwhile. Spans here are
// addresses. Only the scanner calls these functions, under the engine lock.
#ifndef ENGINE_FILE_CACHE_H
#define ENGINE_FILE_CACHE_H

#include "engine/file/lock.h"
#include "engine/file/memory.h"

// Returns whether the offsets of `part` may be written: they are in the own file, and no descendant
// has any of them on lease.
bool cache_may_overwrite(const struct file_memory *memory, const struct extent *part);

// Copies the program's bytes at `pages` to the offsets that `extent` has for them in the own file,
// and records those as dirty. Returns 0 or a negative errno.
int cache_store(struct file_memory *memory, const struct extent *extent, struct span pages);

// Writes zeros to the offset that `extent` has for the page `vpn` in the own file, and records it
// as dirty. If much is dirty, waits until all of it is on the disk. Returns 0 or a negative errno.
int cache_store_zeros(struct file_memory *memory, const struct extent *extent, mosaic_vpn vpn);

// Starts writing some of the dirty pages, waits for those that the last call started, and trims the
// latter. Releases `lock` while it waits, unless that is NULL. Ends the program if a write has
// failed.
void cache_write_back(struct file_memory *memory, struct engine_lock *lock);

// Drops from the cache the pages of `span` that have no right to be there: all but those that are
// parked, mapped from the cache, or counted by a relative. A dirty page is dropped later, once it
// has been written.
void cache_trim(struct file_memory *memory, struct span span);

// Evicts the parked pages of `span` that have lost their frames: records them as on disk, and trims
// them.
void cache_evict(struct file_memory *memory, struct span span);

// Records as evicted the parked pages of `span` that the kernel has reclaimed by itself, so that
// they will be read ahead. `span` has at most PAGEMAP_PAGES.
void cache_notice_reclaimed(struct file_memory *memory, struct span span);

#endif
