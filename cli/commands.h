// The subcommands of `mosaic`. Each gets its own name as argv[0], and returns the exit status.
#ifndef CLI_COMMANDS_H
#define CLI_COMMANDS_H

int run_main(int argc, char **argv);
int resize_main(int argc, char **argv);
int stat_main(int argc, char **argv);
int top_main(int argc, char **argv);
int summary_main(int argc, char **argv);
int kernel_main(int argc, char **argv);
int shim_main(int argc, char **argv);
int doctor_main(int argc, char **argv);
int tlb_main(int argc, char **argv);

#endif
