#ifndef CLI_TLB_TLB_H
#define CLI_TLB_TLB_H

// `mosaic tlb`; argv[0] is "tlb". Returns the exit status.
int tlb_main(int argc, char **argv);

#endif
