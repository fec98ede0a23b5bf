// The backing files' pages in the page cache: writing the dirty ones, and dropping those that have
// no right to RAM.
//
// A page of the cache is never the program's only way to its bytes, and the kernel refuses to drop
// one that is mapped or dirty. So nothing here needs the threads to be stopped.
#ifndef ENGINE_FILE_CACHE_H
#define ENGINE_FILE_CACHE_H

#include "engine/file/lock.h"
#include "engine/file/memory.h"

// Whether an extent's place may be written. A child may still read a place that it has on lease,
// and an ancestor's file is never written.
bool cache_may_overwrite(const struct file_memory *memory, const struct extent *part);

// Copies mapped pages to their place in the own file's cache. Returns 0 or a negative errno.
int cache_store(struct file_memory *memory, const struct extent *extent, struct span pages);

// Writes zeros to the place of one page likewise.
int cache_store_zeros(struct file_memory *memory, const struct extent *extent, mosaic_vpn vpn);

// Starts to write a slice of the dirty pages, and waits for the slice before it. The scanner's
// `lock` is released meanwhile, unless it is NULL.
void cache_write_back(struct file_memory *memory, struct engine_lock *lock);

// Drops the pages of `span` that the records have neither as parked nor as mapped from the cache.
// A dirty one is dropped once it has been written.
void cache_trim(struct file_memory *memory, struct span span);

// Records that the parked pages of `span` that have lost their frames have left, and drops them.
void cache_evict(struct file_memory *memory, struct span span);

// Records as evicted the parked pages of `batch` that the kernel has reclaimed, so that they will
// be read ahead. The batch has at most PAGEMAP_PAGES.
void cache_notice_reclaimed(struct file_memory *memory, struct span pmd);

#endif
