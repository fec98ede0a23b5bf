// Keeps 96 MiB on Go's own heap, which Go maps without the C library.
package main

import "syscall"

func main() {
	blocks := make([][]byte, 1536)
	for i := range blocks {
		blocks[i] = make([]byte, 65536)
		for j := range blocks[i] {
			blocks[i][j] = byte(i + j*j)
		}
	}
	for i, block := range blocks {
		for j, value := range block {
			if value != byte(i+j*j) {
				panic("a byte has changed")
			}
		}
	}
	syscall.Write(1, []byte("ok\n"))
}
