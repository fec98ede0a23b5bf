// The monotonic clock, straight from the vDSO: the C library's function may be interposed.
#include "os/sys.h"

#include <elf.h>
#include <string.h>
#include <sys/auxv.h>
#include <time.h>

static int (*vdso_clock)(clockid_t clock, struct timespec *time);

__attribute__((constructor)) static void find_vdso_clock(void)
{
	// The vDSO is mapped whole, section headers and all, and is linked at 0.
	const char *image = (const char *)getauxval(AT_SYSINFO_EHDR);
	const Elf64_Ehdr *header = (const Elf64_Ehdr *)image;
	for (int i = 0; image && i < header->e_shnum; i++) {
		const Elf64_Shdr *sections = (const Elf64_Shdr *)(image + header->e_shoff);
		if (sections[i].sh_type != SHT_DYNSYM)
			continue;
		const Elf64_Sym *symbols = (const Elf64_Sym *)(image + sections[i].sh_offset);
		const char *names = image + sections[sections[i].sh_link].sh_offset;
		for (size_t j = 0; j < sections[i].sh_size / sizeof *symbols; j++) {
			if (!strcmp(names + symbols[j].st_name, ARCH_VDSO_CLOCK))
				vdso_clock = (__typeof__(vdso_clock))(image + symbols[j].st_value);
		}
	}
}

static uint64_t ns_of(struct timespec time)
{
	return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

uint64_t os_clock_ns(int clock)
{
	struct timespec time = {0};
	os_syscall(SYS_clock_gettime, clock, &time);
	return ns_of(time);
}

uint64_t os_now_ns(void)
{
	struct timespec now;
	return vdso_clock && !vdso_clock(CLOCK_MONOTONIC, &now) ? ns_of(now)
								: os_clock_ns(CLOCK_MONOTONIC);
}
