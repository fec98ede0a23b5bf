// The program that the tests of the commands run.
//
//   hold MIB     fills memory, says "ready PID", waits for stdin, and checks the memory
//   alone        checks that it has no child, no pending signal and no descriptor above 2
//   exec PATH    starts PATH in every way that the C library has, and prints how many
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

// It must not compress, or it would never reach the disk.
static uint64_t word_at(uint64_t position)
{
	position *= 0x9e3779b97f4a7c15;
	return (position ^ position >> 29) * 0xbf58476d1ce4e5b9;
}

static int hold(size_t bytes)
{
	volatile uint64_t *words = malloc(bytes);
	if (!words)
		return 1;
	size_t count = bytes / sizeof *words, wrong = 0;
	uint64_t salt = (uint64_t)getpid() << 40;
	for (size_t i = 0; i < count; i++)
		words[i] = word_at(salt + i);
	dprintf(STDOUT_FILENO, "ready %d\n", getpid());
	getchar();
	for (size_t i = 0; i < count; i++)
		wrong += words[i] != word_at(salt + i);
	free((void *)words);
	printf("%zu wrong values\n", wrong);
	return wrong != 0;
}

static int alone(void)
{
	sigset_t pending;
	sigpending(&pending);
	for (int fd = 3; fd < 1024; fd++) {
		if (fcntl(fd, F_GETFD) >= 0)
			return 1;
	}
	return !sigisemptyset(&pending) || waitpid(-1, NULL, WNOHANG | __WALL) != -1 ||
	       errno != ECHILD;
}

enum { EXEC_WAYS = 9, WAYS = EXEC_WAYS + 2 };

static void exec_by(int way, char *path, char **arguments)
{
	switch (way) {
	case 0:
		execv(path, arguments);
		break;
	case 1:
		execve(path, arguments, environ);
		break;
	case 2:
		execvp(path, arguments);
		break;
	case 3:
		execvpe(path, arguments, environ);
		break;
	case 4:
		execl(path, path, "one", "two", NULL);
		break;
	case 5:
		execlp(path, path, "one", "two", NULL);
		break;
	case 6:
		execle(path, path, "one", "two", NULL, environ);
		break;
	case 7:
		execveat(AT_FDCWD, path, arguments, environ, 0);
		break;
	default:
		fexecve(open(path, O_RDONLY), arguments, environ);
	}
}

static int exec_every_way(char *path)
{
	char *arguments[] = {path, "one", "two", NULL};
	for (int way = 0; way < WAYS; way++) {
		pid_t child = -1;
		if (way >= EXEC_WAYS)
			(way % 2 ? posix_spawn : posix_spawnp)(&child, path, NULL, NULL, arguments,
							       environ);
		else
			child = fork();
		if (child == 0) {
			exec_by(way, path, arguments);
			_exit(127);
		}
		int status;
		if (child < 0 || waitpid(child, &status, 0) != child || status)
			return 1;
	}
	printf("%d ways\n", WAYS);
	return 0;
}

int main(int argc, char **argv)
{
	if (argc == 3 && strcmp(argv[1], "hold") == 0)
		return hold(strtoul(argv[2], NULL, 10) << 20);
	if (argc == 3 && strcmp(argv[1], "exec") == 0)
		return exec_every_way(argv[2]);
	return argc == 2 && strcmp(argv[1], "alone") == 0 ? alone() : 2;
}
