// Maps, touches and unmaps a small block, again and again.
#include <stddef.h>
#include <sys/mman.h>

enum { ROUNDS = 30000, BLOCK_BYTES = 64 << 10 };

int main(void)
{
	for (int i = 0; i < ROUNDS; i++) {
		volatile char *block = mmap(NULL, BLOCK_BYTES, PROT_READ | PROT_WRITE,
					    MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
		if (block == MAP_FAILED || block[0]++ || munmap((void *)block, BLOCK_BYTES))
			return 1;
	}
	return 0;
}
