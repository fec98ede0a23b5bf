// Four OpenMP threads, each with an automatic array of 24 MiB, as Fortran programs have.
#include <stdio.h>

enum { THREADS = 4, WORDS = 3 << 20 };

static unsigned long sum_of_squares(unsigned long first)
{
	volatile unsigned long squares[WORDS];
	for (unsigned long i = 0; i < WORDS; i++)
		squares[i] = (first + i) * (first + i);
	unsigned long sum = 0;
	for (unsigned long i = 0; i < WORDS; i++)
		sum += squares[i];
	return sum;
}

int main(void)
{
	unsigned long sum = 0;
#pragma omp parallel for num_threads(THREADS) reduction(+ : sum)
	for (unsigned long i = 0; i < THREADS; i++)
		sum += sum_of_squares(i * WORDS);
	printf("%lu\n", sum);
}
