#include "arch/arch.h"
#include "launch/program.h"
#include "support/support.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static struct program program;

static enum program_kind kind_of(const char *path)
{
	program_inspect(&program, AT_FDCWD, path);
	return program.kind;
}

static char *make_file(const char *name, const void *bytes, size_t count, mode_t mode)
{
	char *path = scratch_path(name);
	int fd = creat(path, mode);
	cr_assert_eq(write(fd, bytes, count), (ssize_t)count);
	cr_assert(!fchmod(fd, mode) && !close(fd));
	return path;
}

static char *make_script(const char *name, const char *text)
{
	return make_file(name, text, strlen(text), 0755);
}

static char *make_elf(const char *name, unsigned char class, const char *loader, mode_t mode)
{
	enum { HEADERS = 11 };
	struct {
		Elf64_Ehdr elf;
		Elf64_Phdr headers[HEADERS];
		char loader[64];
	} file = {.elf = {.e_ident = ELFMAG,
			  .e_machine = ARCH_ELF_MACHINE,
			  .e_phoff = sizeof file.elf,
			  .e_phnum = HEADERS}};
	file.elf.e_ident[EI_CLASS] = class;
	if (loader) {
		file.headers[HEADERS - 1].p_type = PT_INTERP;
		file.headers[HEADERS - 1].p_offset = sizeof file - sizeof file.loader;
		memcpy(file.loader, loader, strlen(loader) + 1);
	}
	return make_file(name, &file, sizeof file, mode);
}

Test(program, kinds_of_binary)
{
	const char *glibc = ARCH_LOADER;
	cr_expect_eq(kind_of("/bin/sh"), PROGRAM_MANAGEABLE);
	cr_expect_eq(kind_of(glibc), PROGRAM_MANAGEABLE);
	cr_expect_eq(kind_of(make_elf("a", ELFCLASS64, glibc, 0755)), PROGRAM_MANAGEABLE);
	cr_expect_eq(kind_of(make_elf("b", ELFCLASS64, NULL, 0755)), PROGRAM_STATIC);
	cr_expect_eq(kind_of(make_elf("c", ELFCLASS32, glibc, 0755)), PROGRAM_FOREIGN);
	cr_expect_eq(kind_of(make_elf("d", ELFCLASS64, "/lib/ld-musl-x86_64.so.1", 0755)),
		     PROGRAM_OTHER_LIBC);
	cr_expect_eq(kind_of(make_elf("e", ELFCLASS64, glibc, 04755)), PROGRAM_SETUID_OWN);
	cr_expect_eq(kind_of(make_elf("f", ELFCLASS64, glibc, 0644)), PROGRAM_MISSING);
	cr_expect_eq(kind_of("/"), PROGRAM_MISSING);
}

Test(program, a_script_is_judged_by_its_last_interpreter)
{
	char *binary = make_elf("static", ELFCLASS64, NULL, 0755);
	char *inner = make_script("inner", text_format("#! %s -x\n", binary));
	cr_assert_eq(kind_of(make_script("outer", text_format("#!%s", inner))), PROGRAM_STATIC);
	cr_assert_str_eq(program.interpreter, binary);

	cr_expect_eq(kind_of(make_script("bare", "echo\n")), PROGRAM_MANAGEABLE);
	cr_expect_eq(kind_of(make_script("loop", text_format("#!%s\n", scratch_path("loop")))),
		     PROGRAM_MISSING);
	cr_expect_eq(kind_of(make_script("long", text_format("#!/%0999d", 0))), PROGRAM_MISSING);
}

Test(program, the_search_is_that_of_execvp)
{
	char path[256];
	make_file("sh", "", 0, 0644);
	char *folder = scratch_path(".");
	cr_assert_eq(program_find("sh", text_format("/none:%s:/bin", folder), path, sizeof path),
		     0);
	cr_assert_str_eq(path, "/bin/sh");
	cr_assert_eq(program_find("sh", folder, path, sizeof path), -EACCES);
	cr_assert_eq(program_find("", "/bin", path, sizeof path), -ENOENT);
	cr_assert_eq(program_find("sh", "/bin", path, sizeof "/bin/sh" - 1), -ENOENT);
	cr_assert_eq(chdir("/bin"), 0);
	cr_assert_eq(program_find("sh", "/none:", path, sizeof path), 0);
	cr_assert_str_eq(path, "./sh");
}
