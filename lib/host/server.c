#include "host/server.h"

#include "host/governor.h"
#include "os/sys.h"
#include "share/account.h"
#include "stats/render.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

// Each protocol has its own connections, so that the network cannot crowd out jobs that join.
enum {
	CLIENTS_PER_PROTOCOL = 128,
	CONNECTIONS = PROTOCOLS * CLIENTS_PER_PROTOCOL,
	ACCEPT_PAUSE_MS = 20
};

// For a client to send its request, and again to read the answer.
static const uint64_t client_timeout_ns = UINT64_C(3000000000);

// A socket closed with input unread resets the peer, who may lose the answer: hence DRAINING.
enum phase { UNUSED, READING, WRITING, DRAINING };

struct connection {
	enum phase phase;
	enum protocol protocol;
	int fd;
	struct ucred peer;
	uint64_t deadline_ns;
	struct text answer;
	size_t sent, received;
	char request[REQUEST_HTTP_BYTES];
};

static const struct refusal {
	const char *http_status, *reason;
} refusals[] = {
	[REQUEST_UNKNOWN] = {"404 Not Found",
			     "unknown command; known: stats, metrics, join, resize"},
	[REQUEST_BAD_SIZE] = {"400 Bad Request", "resize takes one size, such as 512M, or auto"},
	[REQUEST_MALFORMED] = {"400 Bad Request", "malformed request"},
	[REQUEST_BAD_METHOD] = {"405 Method Not Allowed", "method not allowed"},
	[REQUEST_TOO_LONG] = {"431 Request Header Fields Too Large", "request too long"},
	[REQUEST_TOO_SLOW] = {"408 Request Timeout", "timed out waiting for a command"},
	[REQUEST_FORBIDDEN] = {"403 Forbidden", "a pool serves only the user who started it"},
};

static void add_stats(struct text *out, const struct share *share, enum request request)
{
	struct stats stats = {0};
	if (stats_take(&stats, share, 0))
		out->failed = true;
	else if (request == REQUEST_STATS)
		render_json(out, &stats);
	else
		render_prometheus(out, &stats, 1, false);
	stats_finish(&stats);
}

// With no row left for it, a job still runs, and is told the figures of the whole pool.
static void answer_join(struct text *out, struct share *share, int pid)
{
	struct share handle = *share;
	handle.job = account_open(share, pid);
	char token[SHARE_TOKEN_BYTES];
	share_token(&handle, token);
	text_add(out, "{\"pool\":\"%s\"}\n", token);
}

static void answer_resize(struct text *out, struct share *share, struct share_budget budget)
{
	struct problem problem;
	if (governor_resize(share, budget, &problem))
		text_add(out, "{\"budget_bytes\":%s}\n",
			 figure_decimal((double)share_budget(share).bytes, 0).text);
	else
		text_add(out, "{\"error\":\"%s\"}\n", problem.text);
}

static void answer_line(struct connection *connection, struct share *share, enum request request)
{
	struct text *out = &connection->answer;
	if (request >= REQUEST_UNKNOWN)
		text_add(out, "{\"error\":\"%s\"}\n", refusals[request].reason);
	else if (request == REQUEST_JOIN)
		answer_join(out, share, connection->peer.pid);
	else if (request == REQUEST_RESIZE)
		answer_resize(out, share,
			      request_budget(connection->request, connection->received));
	else
		add_stats(out, share, request);
}

static void answer_http(struct text *out, const struct share *share, enum request request)
{
	bool refused = request >= REQUEST_UNKNOWN;
	struct text body = {0};
	if (refused)
		text_add(&body, "%s. Try GET /metrics.\n", refusals[request].http_status);
	else
		add_stats(&body, share, request);
	out->failed = body.failed;
	text_add(out,
		 "HTTP/1.1 %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
		 "Content-Length: %zu\r\nAllow: GET, HEAD\r\nConnection: close\r\n\r\n%s",
		 refused ? refusals[request].http_status : "200 OK", body.length,
		 request == REQUEST_METRICS_HEAD || !body.bytes ? "" : body.bytes);
	text_finish(&body);
}

static void hang_up(struct connection *connection)
{
	if (connection->phase == UNUSED)
		return;
	os_close(connection->fd);
	text_finish(&connection->answer);
	connection->phase = UNUSED;
}

static void send_answer(struct connection *connection)
{
	struct text *answer = &connection->answer;
	ssize_t sent = answer->failed ? 0
				      : send(connection->fd, answer->bytes + connection->sent,
					     answer->length - connection->sent, MSG_NOSIGNAL);
	if (sent > 0)
		connection->sent += (size_t)sent;
	else if (sent == 0 || errno != EAGAIN)
		hang_up(connection);
	if (connection->phase == WRITING && connection->sent == answer->length) {
		shutdown(connection->fd, SHUT_WR);
		text_finish(answer);
		connection->phase = DRAINING;
	}
}

static void answer(const struct server *server, struct connection *connection, enum request request)
{
	if (connection->protocol == PROTOCOL_HTTP)
		answer_http(&connection->answer, server->share, request);
	else
		answer_line(connection, server->share, request);
	connection->phase = WRITING;
	connection->deadline_ns = os_now_ns() + client_timeout_ns;
	send_answer(connection);
}

static void read_request(const struct server *server, struct connection *connection)
{
	ssize_t got = recv(connection->fd, connection->request + connection->received,
			   sizeof connection->request - connection->received, 0);
	if (got < 0 && errno == EAGAIN)
		return;
	connection->received += got > 0 ? (size_t)got : 0;
	enum request request = request_parse(connection->protocol, connection->request,
					     connection->received, got <= 0);
	// Root may watch any pool, but would put its own data in the owner's hands by joining.
	if (request == REQUEST_JOIN && connection->peer.uid != geteuid())
		request = REQUEST_FORBIDDEN;
	if (request != REQUEST_INCOMPLETE)
		answer(server, connection, request);
}

static void drain(struct connection *connection)
{
	ssize_t got = recv(connection->fd, connection->request, sizeof connection->request, 0);
	if (got == 0 || (got < 0 && errno != EAGAIN))
		hang_up(connection);
}

static void time_out(const struct server *server, struct connection *connection)
{
	if (connection->phase == READING)
		read_request(server, connection);
	if (connection->phase == READING)
		answer(server, connection, REQUEST_TOO_SLOW);
	hang_up(connection);
}

// Returns an unused connection. If there is none, it drops the client whose deadline is nearest.
static struct connection *take_connection(const struct server *server, enum protocol protocol)
{
	struct connection *connections =
		&server->connections[(size_t)protocol * CLIENTS_PER_PROTOCOL];
	struct connection *oldest = connections;
	for (int i = 0; i < CLIENTS_PER_PROTOCOL; i++) {
		if (connections[i].phase == UNUSED)
			return &connections[i];
		if (connections[i].deadline_ns < oldest->deadline_ns)
			oldest = &connections[i];
	}
	time_out(server, oldest);
	return oldest;
}

static void accept_client(struct server *server, enum protocol protocol)
{
	if (!server->connections)
		server->connections = os_map(CONNECTIONS * sizeof *server->connections);
	int fd = server->connections ? accept4(server->listeners[protocol], NULL, NULL,
					       SOCK_CLOEXEC | SOCK_NONBLOCK)
				     : -1;
	if (fd < 0) {
		// Out of descriptors or memory, the listener stays readable: do not spin on it.
		if (errno != EAGAIN && errno != ECONNABORTED)
			poll(NULL, 0, ACCEPT_PAUSE_MS);
		return;
	}
	struct ucred peer = {.uid = (uid_t)-1};
	getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer});

	struct connection *connection = take_connection(server, protocol);
	connection->phase = READING;
	connection->protocol = protocol;
	connection->fd = fd;
	connection->peer = peer;
	connection->deadline_ns = os_now_ns() + client_timeout_ns;
	connection->sent = connection->received = 0;
	if (protocol == PROTOCOL_LINE && peer.uid != geteuid() && peer.uid != 0)
		answer(server, connection, REQUEST_FORBIDDEN);
	else
		read_request(server, connection);
}

static void serve(const struct server *server, struct connection *connection)
{
	if (connection->phase == READING)
		read_request(server, connection);
	else if (connection->phase == WRITING)
		send_answer(connection);
	else
		drain(connection);
}

bool server_step(struct server *server, int fd, int timeout_ms)
{
	enum { FIRST_CLIENT = PROTOCOLS + 1 };
	struct pollfd polls[FIRST_CLIENT + CONNECTIONS];
	struct connection *clients[CONNECTIONS];
	for (int i = 0; i < PROTOCOLS; i++)
		polls[i] = (struct pollfd){server->listeners[i], POLLIN, 0};
	polls[PROTOCOLS] = (struct pollfd){fd, POLLIN, 0};
	size_t count = 0;
	for (int i = 0; server->connections && i < CONNECTIONS; i++) {
		struct connection *client = &server->connections[i];
		if (client->phase == UNUSED)
			continue;
		polls[FIRST_CLIENT + count] =
			(struct pollfd){client->fd, client->phase == WRITING ? POLLOUT : POLLIN, 0};
		clients[count++] = client;
	}
	if (poll(polls, FIRST_CLIENT + count, timeout_ms) < 0)
		return false;

	uint64_t now = count ? os_now_ns() : 0;
	for (size_t i = 0; i < count; i++) {
		if (polls[FIRST_CLIENT + i].revents)
			serve(server, clients[i]);
		if (now > clients[i]->deadline_ns)
			time_out(server, clients[i]);
	}
	for (int i = 0; i < PROTOCOLS; i++) {
		if (polls[i].revents)
			accept_client(server, i);
	}
	return polls[PROTOCOLS].revents;
}

void server_init(struct server *server, struct share *share)
{
	*server = (struct server){.share = share, .listeners = {-1, -1}};
}

void server_finish(struct server *server)
{
	for (int i = 0; server->connections && i < CONNECTIONS; i++)
		hang_up(&server->connections[i]);
	os_unmap(server->connections, CONNECTIONS * sizeof *server->connections);
	for (int i = 0; i < PROTOCOLS; i++)
		os_close(server->listeners[i]);
	server_init(server, server->share);
}
