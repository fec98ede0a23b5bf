// Tabulation hashing with probing (paper, Figure 4); include/mosaic/tabulation.h is the same in C.
//
// Each byte of the key reads OUTPUTS neighbouring entries of its own table. That needs only the
// key, so it can overlap the TLB lookup. The CPFN then gives `probe`, which picks one entry of each
// table, and their XOR is the hash one clock later.
`default_nettype none

module tabulation_hash #(
	parameter KEY_BYTES = 8,
	parameter OUTPUTS = 7,  // a front yard and six backyards
	parameter HASH_BITS = 32,
	// Entry e of the table for byte b of the key is TABLES[HASH_BITS*(256*b+e)+:HASH_BITS].
	parameter [HASH_BITS*256*KEY_BYTES-1:0] TABLES = {
`include "tables.vh"
	},
	parameter PROBE_BITS = OUTPUTS > 1 ? $clog2(OUTPUTS) : 1
) (
	input wire clock,
	input wire [8*KEY_BYTES-1:0] key,
	input wire [PROBE_BITS-1:0] probe,  // below OUTPUTS
	output reg [HASH_BITS-1:0] hash
);
	localparam TABLE_BITS = 256 * HASH_BITS;

	wire [HASH_BITS*KEY_BYTES-1:0] picked;

	genvar b, p, e;
	generate
		for (b = 0; b < KEY_BYTES; b = b + 1) begin : tables
			localparam [TABLE_BITS-1:0] TABLE = TABLES[TABLE_BITS*b+:TABLE_BITS];
			wire [HASH_BITS-1:0] probed[0:OUTPUTS-1];
			for (p = 0; p < OUTPUTS; p = p + 1) begin : probes
				// The table rotated by p entries: rotating constants is free, unlike adding p.
				reg [HASH_BITS-1:0] rotated[0:255];
				for (e = 0; e < 256; e = e + 1) begin : entries
					initial rotated[e] = TABLE[HASH_BITS*((e+p)%256)+:HASH_BITS];
				end
				assign probed[p] = rotated[key[8*b+:8]];
			end
			assign picked[HASH_BITS*b+:HASH_BITS] = probed[OUTPUTS > 1 ? probe : 0];
		end
	endgenerate

	reg [HASH_BITS-1:0] folded;
	integer i;
	always @* begin
		folded = 0;
		for (i = 0; i < KEY_BYTES; i = i + 1)
			folded = folded ^ picked[HASH_BITS*i+:HASH_BITS];
	end

	always @(posedge clock) hash <= folded;
endmodule

`default_nettype wire
