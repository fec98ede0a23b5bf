// A library opened with RTLD_DEEPBIND looks in glibc before the shim, and would hand jemalloc's
// blocks to glibc's free. So glibc's own symbol table is made to name the shim's functions.
#include "os/sys.h"
#include "shim/interpose.h"
#include "shim/shim.h"
#include "space/span.h"

#include <gnu/lib-names.h>
#include <link.h>
#include <pthread.h>
#include <string.h>
#include <sys/mman.h>

// None of these may be defined by way of NEXT, which would then find itself.
static const char *const names[] = {
	"malloc",
	"calloc",
	"realloc",
	"free",
	"memalign",
	"posix_memalign",
	"valloc",
	"aligned_alloc",
	"pvalloc",
	"mmap",
	"malloc_usable_size",
	"mmap64",
	"munmap",
	"mremap",
	"madvise",
	"mlock",
	"mprotect",
	"munlock",
	"mlockall",
	"munlockall",
	"brk",
	"syscall",
	"sbrk",
};

static _Noreturn void refuse(void)
{
	static const char message[] = "mosaic: the program opens a library with RTLD_DEEPBIND, and "
				      "glibc's symbols cannot be redirected for it; run it without "
				      "that flag\n";
	os_syscall(SYS_write, 2, message, sizeof message - 1);
	for (;;)
		os_syscall(SYS_exit_group, 125);
}

static void redirect(ElfW(Sym) * symbol, const char *name, uintptr_t base)
{
	for (size_t i = 0; i < sizeof names / sizeof *names; i++) {
		if (strcmp(name, names[i]) != 0)
			continue;
		// The program's own definition, if it has one, is what everything else uses.
		uintptr_t function = (uintptr_t)dlsym(RTLD_DEFAULT, name);
		if (function)
			symbol->st_value = function - base;
	}
}

static int find_glibc(struct dl_phdr_info *object, size_t size, void *found)
{
	(void)size;
	const char *file = strrchr(object->dlpi_name, '/');
	if (!file || strcmp(file + 1, LIBC_SO) != 0)
		return false;
	*(struct dl_phdr_info *)found = *object;
	return true;
}

static void redirect_glibc(void)
{
	struct dl_phdr_info glibc;
	if (!shim_each_object(find_glibc, &glibc))
		refuse();

	const ElfW(Dyn) *entry = NULL;
	int protection = 0; // of the first segment, which holds the symbols
	for (const ElfW(Phdr) *segment = glibc.dlpi_phdr;
	     segment < glibc.dlpi_phdr + glibc.dlpi_phnum; segment++) {
		if (segment->p_type == PT_DYNAMIC)
			entry = (const ElfW(Dyn) *)(glibc.dlpi_addr + segment->p_vaddr);
		if (segment->p_type == PT_LOAD && !protection)
			protection = PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0);
	}
	uintptr_t symbols = 0, strings = 0;
	for (; entry && entry->d_tag != DT_NULL; entry++) {
		if (entry->d_tag == DT_SYMTAB)
			symbols = entry->d_un.d_ptr;
		else if (entry->d_tag == DT_STRTAB)
			strings = entry->d_un.d_ptr;
	}

	// The linker puts the strings right after the symbols.
	uintptr_t start = symbols & -PAGE;
	if (!symbols || symbols < glibc.dlpi_addr || strings <= symbols ||
	    os_syscall(SYS_mprotect, start, strings - start, protection | PROT_WRITE))
		refuse();
	for (ElfW(Sym) *symbol = (ElfW(Sym) *)symbols; (uintptr_t)(symbol + 1) <= strings;
	     symbol++) {
		if (symbol->st_shndx != SHN_UNDEF && ELF64_ST_TYPE(symbol->st_info) == STT_FUNC)
			redirect(symbol, (const char *)strings + symbol->st_name, glibc.dlpi_addr);
	}
	os_syscall(SYS_mprotect, start, strings - start, protection);
}

void shim_redirect_glibc(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;
	pthread_once(&once, redirect_glibc);
}
