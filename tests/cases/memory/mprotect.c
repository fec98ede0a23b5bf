// Protections hold whether a page is in RAM or not; and generated code runs.
#include "cases/case.h"

enum { RX = PROT_READ | PROT_EXEC, RWX = RW | PROT_EXEC };

CASE(protect_every_state, EVERY_ROUTE)
{
	size_t piece = 16 * PAGE;
	char *p = filled(2 * budget, 1);
	for (size_t at = 0; at < 2 * budget; at += 4 * piece) {
		CHECK(vm_protect(p + at, piece, PROT_READ) == 0);
		CHECK(vm_protect(p + at + 2 * piece, piece, PROT_NONE) == 0);
	}
	for (int round = 0; round < 2; round++) {
		for (size_t at = 0; at < 2 * budget; at += 4 * piece) {
			CHECK(write_traps(p + at) && read_traps(p + at + 2 * piece));
			CHECK(holds(p + at, 2 * piece, 1 + at) && !write_traps(p + at + piece));
		}
		churn();
	}
	CHECK(vm_protect(p, 2 * budget, RW) == 0 && holds(p, 2 * budget, 1));
}

CASE(read_only_memory_is_paged_again_and_again, BY_SYSCALL)
{
	char *p = filled(4 * budget, 1);
	CHECK(vm_protect(p, 4 * budget, PROT_READ) == 0);
	CHECK(holds(p, 4 * budget, 1) && holds(p, 4 * budget, 1));
}

// A pager that opens a range to move its pages out would let such an access through.
CASE(protection_never_lapses, PLAIN)
{
	size_t pages = budget / PAGE;
	char *readable = filled(budget, 1), *hidden = filled(PART, 2);
	CHECK(mprotect(readable, budget, PROT_READ) == 0 && mprotect(hidden, PART, PROT_NONE) == 0);
	pressure_start();
	for (size_t i = 0; pressure_rounds() < 3; i++) {
		CHECK(write_traps(readable + i % pages * PAGE));
		CHECK(read_traps(hidden + i * PAGE % PART));
	}
	pressure_stop();
	CHECK(mprotect(hidden, PART, RW) == 0 && holds(hidden, PART, 2) &&
	      holds(readable, budget, 1));
}

CASE(protections_race_eviction, EVERY_ROUTE)
{
	size_t piece = 8 * PAGE, pieces = budget / 2 / piece;
	char *p = filled(budget / 2, 0);
	pressure_start();
	for (size_t round = 0; pressure_rounds() < 3; round++) {
		size_t at = mix(round) % pieces * piece;
		CHECK(vm_protect(p + at, piece, RW) == 0 && holds(p + at, piece, at));
		fill(p + at, piece, at);
		CHECK(vm_protect(p + at, piece, round % 2 ? PROT_READ : PROT_NONE) == 0);
		usleep(200);
	}
	pressure_stop();
	CHECK(vm_protect(p, budget / 2, RW) == 0 && holds(p, budget / 2, 0));
}

CASE(kernel_respects_protection, EVERY_ROUTE)
{
	char *p = evicted(2 * PAGE, 1);
	int zeros = open("/dev/zero", O_RDONLY), file = temporary_file(0);
	CHECK(vm_protect(p, PAGE, PROT_READ) == 0 && vm_protect(p + PAGE, PAGE, PROT_NONE) == 0);
	CHECK(read(zeros, p, PAGE) == -1 && errno == EFAULT);
	CHECK(write(file, p + PAGE, PAGE) == -1 && errno == EFAULT);
	CHECK(write(file, p, PAGE) == PAGE && holds(p, PAGE, 1));
}

// Linux changes the mappings before the hole, and then fails.
CASE(protect_up_to_a_hole, EVERY_ROUTE)
{
	char *p = filled(3 * PART, 1);
	CHECK(munmap(p + PART, PART) == 0);
	CHECK(vm_protect(p, 3 * PART, PROT_READ) == -1 && errno == ENOMEM);
	CHECK(vm_protect(p + 2 * PART + 1, PAGE, PROT_NONE) == -1 && errno == EINVAL);
	churn();
	CHECK(write_traps(p) && !write_traps(p + 2 * PART));
	CHECK(holds(p, PART, 1) && holds(p + 2 * PART, PART, 1 + 2 * PART));
}

CASE(protect_part_of_the_heap, BY_SYSCALL)
{
	char *p = fill(aligned_alloc(PAGE, PART), PART, 1);
	CHECK(vm_protect(p, PART, PROT_READ) == 0);
	evict(p, PART);
	CHECK(write_traps(p) && holds(p, PART, 1) && vm_protect(p, PART, RW) == 0);
	free(p);
}

CASE(sealed_memory, PLAIN)
{
	char *p = filled(2 * PART, 1);
	CHECK(mprotect(p, PART, PROT_READ) == 0);
	if (syscall(SYS_mseal, p, 2 * PART, 0) != 0)
		SKIP_IF_UNAVAILABLE("mseal needs Linux 6.10");
	churn();
	CHECK(mprotect(p, PART, RW) == -1 && munmap(p, PART) == -1 && errno == EPERM);
	CHECK(madvise(p, PART, MADV_DONTNEED) == -1 && write_traps(p));
	pid_t child = fork();
	CHECK(holds(p, 2 * PART, 1));
	exit_or_reap(child);
}

CASE(protection_keys, PLAIN)
{
	int key = pkey_alloc(0, 0);
	if (key < 0)
		SKIP_IF_UNAVAILABLE("this processor has no protection keys", EINVAL, ENOSPC);
	char *p = filled(2 * PART, 1);
	CHECK(pkey_mprotect(p, PART, RW, key) == 0);
	CHECK(pkey_mprotect(p + PART, PART, PROT_READ, key) == 0);
	churn();
	CHECK(holds(p, 2 * PART, 1));
	CHECK(pkey_set(key, PKEY_DISABLE_ACCESS) == 0 && read_traps(p) && read_traps(p + PART));
}

// Each page gets `mov eax, VALUE; ret`.
static void generate(char *code, size_t bytes, uint32_t first)
{
	for (size_t at = 0; at < bytes; at += PAGE)
		arch_write_function(code + at, first + at);
}

static void execute(const char *code, size_t bytes, uint32_t first)
{
	for (size_t at = 0; at < bytes; at += PAGE)
		CHECK(((uint32_t(*)(void))(code + at))() == first + at);
}

CASE(code_written_then_made_executable, EVERY_ROUTE)
{
	char *code = mapped(2 * PART, RW);
	for (uint32_t version = 0; version < 2; version++) {
		CHECK(vm_protect(code, 2 * PART, RW) == 0);
		generate(code, PART, version);
		evict(code, PART);
		generate(code + PART, PART, version + PART);
		CHECK(vm_protect(code, 2 * PART, RX) == 0);
		execute(code, 2 * PART, version);
		churn();
		execute(code, 2 * PART, version);
		CHECK(write_traps(code));
	}
}

CASE(code_writable_and_executable, EVERY_ROUTE)
{
	char *born = mapped(PART, RWX), *made = evicted(PART, 1);
	CHECK(vm_protect(made, PART, RWX) == 0);
	generate(born, PART, 1);
	generate(made, PART, 2);
	churn();
	execute(born, PART, 1);
	execute(made, PART, 2);
	CHECK(holds(made + ARCH_FUNCTION_BYTES, PAGE - ARCH_FUNCTION_BYTES,
		    1 + ARCH_FUNCTION_BYTES));
}

CASE(code_execute_only, EVERY_ROUTE)
{
	char *code = mapped(PART, RW);
	generate(code, PART, 1);
	evict(code, PART);
	CHECK(vm_protect(code, PART, PROT_EXEC) == 0);
	execute(code, PART, 1);
	churn();
	pid_t child = fork();
	execute(code, PART, 1);
	exit_or_reap(child);
}

CASE(code_in_a_reservation, BY_SYSCALL)
{
	char *code = mapped(1024 * MIB, PROT_NONE) + 512 * MIB;
	CHECK(vm_protect(code, PART, RWX) == 0);
	generate(code, PART, 1);
	churn();
	execute(code, PART, 1);
}

CASE(failed_protection_is_still_paged, BY_SYSCALL)
{
	char *p = filled(PART + PAGE, 1);
	CHECK(vm_unmap(p + PART, PAGE) == 0);
	CHECK(vm_protect(p, PART + PAGE, PROT_READ) == -1 && errno == ENOMEM);
	evict(p, PART);
	CHECK(holds(p, PART, 1) && write_traps(p));
}
