#include "share/message.h"

#include "os/companion.h"
#include "os/sys.h"
#include "os/thread.h"
#include "share/account.h"

#include <poll.h>
#include <string.h>

enum {
	STATUS_FAILED = 125, // as EXIT_MOSAIC in the commands
	NS_PER_MS = 1000000,
	// How long to wait for a write, which may be blocked by a thread that waits for the pager.
	WRITE_WAIT_MS = 500,
	// How long to wait again once the program, and with it any such thread, has been ended.
	LAST_WRITE_WAIT_MS = 2000,
	// How long an exiting program waits for a host that is in the middle of a write.
	HOST_WRITE_WAIT_MS = 200,
};

static const char prefix[] = "mosaic: ";

static const struct share *pool;

void message_init(struct share *share)
{
	pool = share;
}

struct message {
	char text[2 * SHARE_NOTE_BYTES];
	size_t length;
	_Atomic uint32_t written;
};

static void add(struct message *message, const char *text)
{
	size_t length = strnlen(text, sizeof message->text - 2 - message->length);
	memcpy(message->text + message->length, text, length);
	message->length += length;
}

// For each undelivered message, the PID that left it, if that was this process or an ancestor.
static _Atomic int left_by[SHARE_NOTES];

static void leave_to_host(struct message *message)
{
	if (!pool)
		return;
	message->text[message->length - 1] = '\0';
	unsigned index =
		share_note(&account_own(pool)->undelivered, message->text + strlen(prefix));
	if (index < SHARE_NOTES)
		left_by[index] = companion_program();
}

// The values of an account's `undelivered_states`.
enum { UNCLAIMED, CLAIMED, WRITTEN };

bool message_claim(const struct share *share, unsigned index)
{
	return atomic_compare_exchange_strong(&account_own(share)->undelivered_states[index],
					      &(uint32_t){UNCLAIMED}, CLAIMED);
}

void message_mark_written(const struct share *share, unsigned index)
{
	account_own(share)->undelivered_states[index] = WRITTEN;
}

// The write must neither wait nor raise SIGPIPE.
static void write_unclaimed(unsigned index)
{
	struct pollfd ready = {.fd = 2, .events = POLLOUT};
	if (os_syscall(SYS_ppoll, &ready, 1, &(struct timespec){0}) != 1 ||
	    ready.revents != POLLOUT || !message_claim(pool, index))
		return;
	struct message message = {0};
	add(&message, prefix);
	add(&message, account_own(pool)->undelivered.text[index]);
	add(&message, "\n");
	os_syscall(SYS_write, 2, message.text, message.length);
	message_mark_written(pool, index);
}

void message_flush(void)
{
	for (unsigned index = 0; index < SHARE_NOTES; index++) {
		if (left_by[index] != companion_program())
			continue;
		write_unclaimed(index);
		for (int ms = 0; ms < HOST_WRITE_WAIT_MS &&
				 account_own(pool)->undelivered_states[index] == CLAIMED;
		     ms++)
			os_wait(NULL, 0, NS_PER_MS);
	}
}

static void write_message(void *argument)
{
	struct message *message = argument;
	if (!companion_write_stderr(message->text, message->length))
		leave_to_host(message);
	message->written = true;
	os_futex_wake(&message->written);
	os_syscall(SYS_exit, 0);
}

static void await_written(const struct message *message, uint64_t patience_ns)
{
	uint64_t deadline = os_now_ns() + patience_ns;
	while (!message->written && os_now_ns() < deadline)
		os_futex_wait(&message->written, false, 10 * NS_PER_MS);
}

// A thread that faults inside write(2) holds the lock of that pipe, terminal or file. So the
// writing is left to a thread of its own, which the handler does not wait long for.
static const struct message *send_message(const char *what, int error, const char *consequence)
{
	static struct message fallback;
	struct message *message = os_map(sizeof *message);
	if (!message)
		message = memset(&fallback, 0, sizeof fallback);

	add(message, prefix);
	add(message, "process ");
	char digits[OS_DECIMAL_BYTES];
	add(message, os_decimal(digits, (uint64_t)companion_program()));
	add(message, ": ");
	add(message, what);
	if (error && strerrordesc_np(-error)) {
		add(message, ": ");
		add(message, strerrordesc_np(-error));
	}
	if (consequence) {
		add(message, "; ");
		add(message, consequence);
	}
	if (pool)
		account_note_warning(pool, message->text + strlen(prefix));
	message->text[message->length++] = '\n';

	void *memory = NULL;
	if (thread_start(&memory, write_message, message) < 0) {
		leave_to_host(message);
		message->written = true;
	}
	await_written(message, WRITE_WAIT_MS * NS_PER_MS);
	return message;
}

void message_warn(enum warning warning, const char *what, int error, const char *consequence)
{
	// A lost page ends a process, and each that ends should say why.
	static int lost_in;
	if (warning == WARN_LOST_PAGE ? lost_in == companion_program()
				      : !account_first_warning(pool, warning))
		return;
	if (warning == WARN_LOST_PAGE)
		lost_in = companion_program();
	send_message(what, error, consequence);
}

static void record_kill(void)
{
	if (pool)
		account_own(pool)->killed_by_pager = companion_program();
}

void fatal(const char *what, int error)
{
	const struct message *message =
		send_message(what, error, "stopping it, since its memory could be wrong");
	companion_end_program(STATUS_FAILED, record_kill);
	// Whatever kept the message back has ended with the program.
	await_written(message, LAST_WRITE_WAIT_MS * NS_PER_MS);
	os_exit(0);
}

void fatal_raw(const char *line, size_t bytes)
{
	os_syscall(SYS_write, 2, line, bytes);
	os_exit(STATUS_FAILED);
}
