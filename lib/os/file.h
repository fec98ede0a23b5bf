// Files that leave nothing behind.
#ifndef OS_FILE_H
#define OS_FILE_H

// Makes a file with no name in a folder. Returns its descriptor or a negative errno.
int file_open_nameless(int folder);

#endif
