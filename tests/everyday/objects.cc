// Some 100 MiB of C++ objects, made by every form of new. Their size is asked of the allocator, as
// caches do to charge them.
#include <cstdio>
#include <malloc.h>
#include <new>

struct Line {
	char text[1000];
};

struct alignas(256) AlignedLine : Line {
};

enum { FORMS = 8, LINES = 100000 };

static Line *make(int form)
{
	switch (form) {
	case 0:
		return new Line;
	case 1:
		return new (std::nothrow) Line;
	case 2:
		return new Line[1];
	case 3:
		return new (std::nothrow) Line[1];
	case 4:
		return new AlignedLine;
	case 5:
		return new (std::nothrow) AlignedLine;
	case 6:
		return new AlignedLine[1];
	default:
		return new (std::nothrow) AlignedLine[1];
	}
}

static void destroy(int form, Line *line)
{
	if (form < 2)
		delete line;
	else if (form < 4)
		delete[] line;
	else if (form < 6)
		delete static_cast<AlignedLine *>(line);
	else
		delete[] static_cast<AlignedLine *>(line);
}

int main()
{
	static Line *lines[LINES];
	for (int i = 0; i < LINES; i++) {
		lines[i] = make(i % FORMS);
		std::snprintf(lines[i]->text, sizeof(Line), "%999d", i);
	}
	long sum = 0;
	for (int i = 0; i < LINES; i++) {
		sum += lines[i]->text[998] + (malloc_usable_size(lines[i]) >= sizeof(Line));
		destroy(i % FORMS, lines[i]);
	}
	std::printf("%ld\n", sum);
}
