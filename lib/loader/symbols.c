#include "loader/symbols.h"

#include "os/sys.h"

#include <errno.h>
#include <gnu/lib-names.h>
#include <link.h>
#include <sys/mman.h>

enum {
	VERSION_HIDDEN = 0x8000, // in DT_VERSYM: this is not the symbol's default version
	WORD_BITS = 64,		 // of the Bloom filter in DT_GNU_HASH
};

// What an object's dynamic section points to. A table that the object lacks is NULL.
struct tables {
	Elf64_Sym *symbols;
	const char *strings;
	const uint16_t *versions;
	const uint32_t *gnu_hash, *sysv_hash;
	struct relocations {
		const Elf64_Rela *first;
		size_t count;
	} calls, data;
};

bool symbols_same_name(const char *a, const char *b)
{
	for (; *a && *a == *b; a++)
		b++;
	return *a == *b;
}

static struct tables tables_of(const struct link_map *object)
{
	struct tables tables = {0};
	for (const Elf64_Dyn *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
		// The loader relocates these addresses only if the dynamic section is writable.
		uintptr_t value = entry->d_un.d_ptr;
		void *table = (void *)(value < object->l_addr ? value + object->l_addr : value);
		if (entry->d_tag == DT_SYMTAB)
			tables.symbols = table;
		else if (entry->d_tag == DT_STRTAB)
			tables.strings = table;
		else if (entry->d_tag == DT_VERSYM)
			tables.versions = table;
		else if (entry->d_tag == DT_GNU_HASH)
			tables.gnu_hash = table;
		else if (entry->d_tag == DT_HASH)
			tables.sysv_hash = table;
		else if (entry->d_tag == DT_JMPREL)
			tables.calls.first = table;
		else if (entry->d_tag == DT_PLTRELSZ)
			tables.calls.count = value / sizeof(Elf64_Rela);
		else if (entry->d_tag == DT_RELA)
			tables.data.first = table;
		else if (entry->d_tag == DT_RELASZ)
			tables.data.count = value / sizeof(Elf64_Rela);
	}
	return tables;
}

// Returns the symbol after `index` in the DT_GNU_HASH chain for `name`, or 0 at the chain's end. An
// `index` of 0 asks for the first.
static uint32_t gnu_chain(const uint32_t *table, const char *name, uint32_t index)
{
	uint32_t bucket_count = table[0], first_symbol = table[1], filter_words = table[2];
	const uint64_t *filter = (const uint64_t *)(table + 4);
	const uint32_t *buckets = (const uint32_t *)(filter + filter_words);
	if (index)
		return buckets[bucket_count + index - first_symbol] & 1 ? 0 : index + 1;

	uint32_t hash = 5381;
	for (; *name; name++)
		hash = 33 * hash + (unsigned char)*name;
	if (!bucket_count || !(filter[hash / WORD_BITS % filter_words] >> hash % WORD_BITS & 1))
		return 0;
	return buckets[hash % bucket_count];
}

// Returns the symbol after `index` in the DT_HASH chain for `name`, or 0 at the chain's end. An
// `index` of 0 asks for the first.
static uint32_t sysv_chain(const uint32_t *table, const char *name, uint32_t index)
{
	uint32_t bucket_count = table[0], hash = 0;
	const uint32_t *buckets = table + 2;
	if (index)
		return buckets[bucket_count + index];
	for (; *name; name++) {
		hash = 16 * hash + (unsigned char)*name;
		hash = (hash ^ (hash >> 24 & 0xf0)) & 0xfffffff;
	}
	return bucket_count ? buckets[hash % bucket_count] : 0;
}

// Returns the next symbol after `index` that defines `name`, or 0. A name has one for each version.
static uint32_t next_definition(const struct tables *tables, const char *name, uint32_t index)
{
	if (!tables->symbols || !tables->strings || !(tables->gnu_hash || tables->sysv_hash))
		return 0;
	while ((index = tables->gnu_hash ? gnu_chain(tables->gnu_hash, name, index)
					 : sysv_chain(tables->sysv_hash, name, index))) {
		const Elf64_Sym *symbol = &tables->symbols[index];
		if (symbol->st_shndx != SHN_UNDEF && ELF64_ST_BIND(symbol->st_info) != STB_LOCAL &&
		    symbols_same_name(name, tables->strings + symbol->st_name))
			break;
	}
	return index;
}

// Returns the default version of `name`, or else an old one: glibc's debugging malloc has only old
// versions.
static void *find_in(const struct link_map *object, const char *name)
{
	struct tables tables = tables_of(object);
	const Elf64_Sym *symbol = NULL;
	for (uint32_t index = 0; (index = next_definition(&tables, name, index));) {
		symbol = &tables.symbols[index];
		if (!tables.versions || !(tables.versions[index] & VERSION_HIDDEN))
			break;
	}
	if (!symbol)
		return NULL;
	void *function = (void *)(object->l_addr + symbol->st_value);
	return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? arch_resolve_ifunc(function)
							       : function;
}

static bool is_glibc(const struct link_map *object)
{
	struct tables tables = tables_of(object);
	for (const Elf64_Dyn *entry = object->l_ld; entry && entry->d_tag != DT_NULL; entry++) {
		if (entry->d_tag == DT_SONAME && tables.strings)
			return symbols_same_name(LIBC_SO, tables.strings + entry->d_un.d_val);
	}
	return false;
}

static const struct link_map *glibc(void)
{
	static const struct link_map *_Atomic found;
	for (const struct link_map *object = _r_debug.r_map; !found; object = object->l_next) {
		if (is_glibc(object))
			found = object;
	}
	return found;
}

static void *find_from(const struct link_map *object, const char *name)
{
	void *function = NULL;
	for (; !function && object != glibc(); object = object->l_next)
		function = find_in(object, name);
	return function;
}

void *symbols_first(const char *name)
{
	return find_from(_r_debug.r_map, name) ?: symbols_in_glibc(name);
}

void *symbols_before_glibc(const char *name)
{
	for (const struct link_map *object = _r_debug.r_map; object != glibc();
	     object = object->l_next) {
		if (object->l_ld == _DYNAMIC)
			return find_from(object->l_next, name);
	}
	return NULL;
}

void *symbols_in_glibc(const char *name)
{
	return find_in(glibc(), name);
}

int symbols_set_glibc_writable(bool writable)
{
	uintptr_t base = glibc()->l_addr, symbols = (uintptr_t)tables_of(glibc()).symbols;
	const Elf64_Ehdr *header = (const Elf64_Ehdr *)base;
	const Elf64_Phdr *segments = (const Elf64_Phdr *)(base + header->e_phoff);
	for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum;
	     segment++) {
		uintptr_t start = base + segment->p_vaddr, first_page = start & -PAGE_BYTES;
		if (segment->p_type != PT_LOAD || symbols - start >= segment->p_memsz)
			continue;
		int protection = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0) |
				 (segment->p_flags & PF_W || writable ? PROT_WRITE : 0);
		return (int)os_syscall(SYS_mprotect, first_page,
				       start + segment->p_memsz - first_page, protection);
	}
	return -ENOEXEC;
}

void symbols_redirect_glibc(const char *name, void *function)
{
	struct tables tables = tables_of(glibc());
	for (uint32_t index = 0;
	     tables.symbols && (index = next_definition(&tables, name, index));) {
		Elf64_Sym *symbol = &tables.symbols[index];
		if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC)
			symbol->st_value = (uintptr_t)function - glibc()->l_addr;
	}
}

// Returns the segment of `object` that is of `type` and has `address`, or NULL.
static const Elf64_Phdr *segment_at(const struct dl_phdr_info *object, uint32_t type,
				    const void *address)
{
	for (int i = 0; i < object->dlpi_phnum; i++) {
		const Elf64_Phdr *segment = &object->dlpi_phdr[i];
		if (segment->p_type == type &&
		    (uintptr_t)address - object->dlpi_addr - segment->p_vaddr < segment->p_memsz)
			return segment;
	}
	return NULL;
}

bool symbols_object_has(const struct dl_phdr_info *object, const void *address)
{
	return segment_at(object, PT_LOAD, address);
}

// Returns a link map that has the two fields which this file reads.
static struct link_map link_map_of(const struct dl_phdr_info *object)
{
	struct link_map map = {.l_addr = object->dlpi_addr};
	for (int i = 0; i < object->dlpi_phnum; i++) {
		if (object->dlpi_phdr[i].p_type == PT_DYNAMIC)
			map.l_ld = (Elf64_Dyn *)(map.l_addr + object->dlpi_phdr[i].p_vaddr);
	}
	return map;
}

void *symbols_in_object(const struct dl_phdr_info *object, const char *name)
{
	struct link_map map = link_map_of(object);
	return find_in(&map, name);
}

// Sets an entry of the global offset table of `object`. Returns false if it cannot be written.
static bool set_slot(const struct dl_phdr_info *object, void **slot, void *function)
{
	const Elf64_Phdr *segment = segment_at(object, PT_LOAD, slot);
	if (!segment || !(segment->p_flags & PF_W))
		return false;
	// The loader has made PT_GNU_RELRO read-only, except for a last page that it only begins.
	const Elf64_Phdr *relro = segment_at(object, PT_GNU_RELRO, slot);
	uintptr_t page = (uintptr_t)slot & -PAGE_BYTES;
	bool read_only =
		relro && page + PAGE_BYTES <= object->dlpi_addr + relro->p_vaddr + relro->p_memsz;
	if (read_only && os_syscall(SYS_mprotect, page, PAGE_BYTES, PROT_READ | PROT_WRITE))
		return false;
	*slot = function;
	if (read_only)
		os_syscall(SYS_mprotect, page, PAGE_BYTES, PROT_READ);
	return true;
}

static bool rebind_among(const struct dl_phdr_info *object, const struct tables *tables,
			 struct relocations relocations, const char *name, void *function)
{
	bool rebound = false;
	for (size_t i = 0; relocations.first && i < relocations.count; i++) {
		const Elf64_Rela *relocation = &relocations.first[i];
		const Elf64_Sym *symbol = &tables->symbols[ELF64_R_SYM(relocation->r_info)];
		void **slot = (void **)(object->dlpi_addr + relocation->r_offset);
		// On every processor, a relocation of data that names a function and adds nothing
		// stores the function's address.
		if (symbol->st_shndx == SHN_UNDEF && !relocation->r_addend &&
		    symbols_same_name(name, tables->strings + symbol->st_name))
			rebound |= set_slot(object, slot, function);
	}
	return rebound;
}

bool symbols_rebind(const struct dl_phdr_info *object, const char *name, void *function)
{
	struct link_map map = link_map_of(object);
	struct tables tables = tables_of(&map);
	// Calls go through the other table only in code that was built without a PLT. That table
	// can have a million entries.
	return tables.symbols && tables.strings &&
	       (rebind_among(object, &tables, tables.calls, name, function) ||
		rebind_among(object, &tables, tables.data, name, function));
}
