// `mosaic tlb`: opens the files, counts the misses of a command or a trace, and writes the results.
#include "../commands.h"
#include "arch/arch.h"
#include "arguments.h"
#include "collect.h"
#include "json.h"
#include "message.h"
#include "output.h"
#include "plot.h"
#include "table.h"
#include "tlb/trace.h"
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { STATUS_FAILED = 125, STATUS_SIGNALLED = 128, TRACE_READ_BYTES = 1 << 14 };
enum { JSON, PLOT, SAVE, OUTPUTS };

struct job {
	struct tlb_options options;
	int input;
	struct output outputs[OUTPUTS];
	struct study studies[MAX_SIZES]; // one for each plan, chained through `next`
	struct breakdown breakdown;
	struct trace trace;
	struct results results;
	int status;
};

static bool open_output(struct job *job, unsigned which, const char *path)
{
	struct output *output = &job->outputs[which];
	if (!path)
		return true;
	if (!output_open(output, path))
		return false;
	if (output_is(output, job->input))
		return tlb_fail("%s is the trace itself; write to another file", path);
	for (const struct output *other = job->outputs; other < output; other++)
		if (other->file && output_is(output, other->target))
			return tlb_fail("%s is named for two outputs; give each its own", path);
	return true;
}

static bool open_files(struct job *job)
{
	const struct tlb_options *options = &job->options;
	if (options->trace) {
		job->input = is_standard_stream(options->trace)
				     ? STDIN_FILENO
				     : open(options->trace, O_RDONLY | O_CLOEXEC);
		if (job->input < 0)
			return tlb_fail("cannot read %s: %s", options->trace, strerror(errno));
	}
	if (is_standard_stream(options->save) &&
	    (options->command || is_standard_stream(options->json)))
		return tlb_fail("--save: standard output is taken; name a file");
	return (!options->plot || tlb_can_plot(options->plot)) &&
	       open_output(job, JSON, options->json) && open_output(job, PLOT, options->plot) &&
	       open_output(job, SAVE, options->save);
}

// Warns of each option that needs something that the trace `name` does not record.
static void warn_of_missing_details(const struct study *study, const char *name)
{
	const struct plan *plan = &study->plan;
	if ((plan->per == PLAN_PER_THREAD || plan->by == PLAN_BY_THREAD) && !study->names_threads)
		tlb_note("%s names no threads, so each process counts as one; "
			 "'mosaic tlb --tlb-per thread --save FILE -- COMMAND' records them",
			 name);
	if (plan->costs && !study->tally.instructions)
		tlb_note("%s does not count instructions, so misses per 1,000 are not given; "
			 "'mosaic tlb --cost --save FILE -- COMMAND' records them",
			 name);
	const char *by = plan_by_name(plan->by);
	if (by && !breakdown_has_names(study->breakdown))
		tlb_note("%s names no %ss, so --by has nothing to show; "
			 "'mosaic tlb --by %s --save FILE -- COMMAND' records them",
			 name, by, by);
}

static void warn_about_trace(const struct job *job, const char *name)
{
	const struct trace *trace = &job->trace;
	if (trace->format == TRACE_TOCLOG && !study_accesses(job->studies))
		tlb_note("%s has %" PRIu64 " ToC changes and no accesses; "
			 "'mosaic run --tlb' samples runs of a second or more",
			 name, trace->toc_changes);
	else if (!study_accesses(job->studies))
		tlb_note("%s holds no data accesses", name);
	else if (trace->format == TRACE_TOCLOG && !job->options.quiet)
		tlb_note("%s holds sampled accesses, so the reductions are estimates", name);
	else if (*trace->guesses)
		tlb_note("%s: %s", name, trace->guesses);
	if (job->studies->plan.shared && !job->studies->mappings)
		tlb_note("%s names no mappings, so --shared changes nothing; "
			 "'mosaic tlb --shared location --save FILE -- COMMAND' records them",
			 name);
	warn_of_missing_details(job->studies, name);
}

static bool read_trace(struct job *job)
{
	const char *name =
		is_standard_stream(job->options.trace) ? "standard input" : job->options.trace;
	struct trace *trace = &job->trace;
	trace_init(trace, job->studies);
	trace->given = job->options.format;
	struct stat file;
	bool sized = !fstat(job->input, &file) && S_ISREG(file.st_mode) && file.st_size;
	uint8_t bytes[TRACE_READ_BYTES];
	ssize_t got = 0;
	bool good = true;
	for (double done = 0; good && (got = read(job->input, bytes, sizeof bytes)) > 0;) {
		good = trace_feed(trace, bytes, (size_t)got);
		done += (double)got;
		tlb_progress_show(study_accesses(job->studies),
				  sized ? done / (double)file.st_size : -1);
	}
	if (got < 0)
		good = tlb_fail("cannot read %s: %s", name, strerror(errno));
	else if (!good || !trace_end(trace))
		good = tlb_fail("%s: %s", name, trace->error);
	else
		warn_about_trace(job, name);
	trace_finish(trace);
	return good;
}

static bool run_command(struct job *job)
{
	int status = 0;
	if (!tlb_collect(job->studies, job->options.command, &status))
		return false;
	job->status = WIFEXITED(status) ? WEXITSTATUS(status) : STATUS_SIGNALLED + WTERMSIG(status);
	if (job->studies->processes)
		return true;
	// Valgrind has said why, and ends as a shell does if the command cannot be found or run.
	return job->status > STATUS_FAILED
		       ? false
		       : tlb_fail("Valgrind did not start %s, which must be an " ARCH_NAME
				  " program",
				  *job->options.command);
}

static bool begin_studies(struct job *job)
{
	const struct tlb_options *options = &job->options;
	for (unsigned i = 0; i < options->plans.count; i++) {
		struct study *study = &job->studies[i];
		study->plan = options->plans.at[i];
		study->check = options->check;
		study->skip = options->skip;
		study->next = i + 1 < options->plans.count ? study + 1 : NULL;
	}
	struct study *first = job->studies;
	first->save = job->outputs[SAVE].file;
	first->writes = options->writes;
	first->breakdown = first->plan.by ? &job->breakdown : NULL;
	if (first->breakdown && !breakdown_init(first->breakdown))
		return tlb_fail("%s", strerror(ENOMEM));
	study_begin(first);
	return true;
}

static bool count(struct job *job)
{
	struct study *study = job->studies;
	if (!begin_studies(job))
		return false;
	if (!job->options.quiet)
		tlb_progress_start();
	bool whole = job->options.command ? run_command(job) : read_trace(job);
	tlb_progress_clear();
	int error = study_end(study, whole);
	if (error || !whole)
		return error ? tlb_fail("%s", study_error(error)) : false;
	if (study->skip && (!study->skipped.accesses || !study->tally.accesses))
		return tlb_fail("--skip: there are %" PRIu64
				" accesses in all, and none is left to "
				"count; skip fewer",
				study_accesses(study));
	if (study->save && study->threads > study->processes && !plan_needs_details(&study->plan))
		tlb_note("the saved trace does not tell the threads apart; with --tlb-per it does");
	const char *description =
		job->options.trace && study_accesses(study) ? job->trace.description : NULL;
	return results_init(&job->results, study, description, job->trace.processes);
}

static bool print_table(const struct job *job)
{
	bool stdout_taken = job->options.command;
	for (unsigned i = 0; i < OUTPUTS; i++)
		stdout_taken |= job->outputs[i].takes_stdout;
	tlb_print_table(stdout_taken ? stderr : stdout, &job->results);
	return (!fflush(stdout) && !ferror(stdout)) ||
	       tlb_fail("cannot write the table: %s", strerror(errno));
}

static bool write_json(struct job *job)
{
	struct output *json = &job->outputs[JSON];
	return tlb_write_json(json->file, &job->results) && output_close(json, true);
}

static bool write_plot(struct job *job)
{
	struct output *plot = &job->outputs[PLOT];
	char *const trace_title[] = {(char *)job->options.trace, NULL};
	return tlb_write_plot(plot->file, plot->path, &job->results,
			      job->options.command ?: trace_title) &&
	       output_close(plot, true);
}

// The counts may have taken hours, so the other outputs are still written if one fails.
static bool report(struct job *job)
{
	const struct tlb_options *options = &job->options;
	bool printed = !options->quiet && print_table(job);
	bool dumped = options->json && write_json(job);
	bool good = (printed || options->quiet) && (dumped || !options->json);
	good &= output_close(&job->outputs[SAVE], true);
	good &= !options->plot || write_plot(job);
	if (!good && !printed && !dumped)
		tlb_print_table(stderr, &job->results);
	return good;
}

static struct job the_job;

static void on_signal(int number)
{
	// After SIGPIPE or SIGXFSZ the write fails, and its caller reports that.
	if (number == SIGPIPE || number == SIGXFSZ)
		return;
	for (unsigned i = 0; i < OUTPUTS; i++)
		output_abandon(&the_job.outputs[i]);
	signal(number, SIG_DFL);
	raise(number);
}

// A command inherits SIG_IGN but no handler, so it starts with the dispositions that we were given.
static void catch_signals(void)
{
	const int caught[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGPIPE, SIGXFSZ};
	const struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
	for (size_t i = 0; i < sizeof caught / sizeof *caught; i++) {
		struct sigaction given;
		if (!sigaction(caught[i], NULL, &given) && given.sa_handler != SIG_IGN)
			sigaction(caught[i], &action, NULL);
	}
	// If SIGCHLD were ignored, the kernel would discard the status of gnuplot.
	signal(SIGCHLD, SIG_DFL);
}

int tlb_main(int argc, char **argv)
{
	struct job *job = &the_job;
	job->input = -1;
	if (!tlb_parse(&job->options, argc, argv))
		return STATUS_FAILED;
	if (job->options.help) {
		tlb_print_help();
		return 0;
	}
	catch_signals();

	bool good = open_files(job) && count(job) && report(job);
	for (unsigned i = 0; i < OUTPUTS; i++)
		output_close(&job->outputs[i], false);
	results_finish(&job->results);
	breakdown_finish(&job->breakdown);
	bool never_started = !job->studies->processes && job->status > STATUS_FAILED;
	return good || never_started ? job->status : STATUS_FAILED;
}
