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
	// For $readmemh: 256 entries a table, that of the key's lowest byte first.
	parameter TABLES_FILE = "tables.hex",
	parameter PROBE_BITS = OUTPUTS > 1 ? $clog2(OUTPUTS) : 1
) (
	input wire clock,
	input wire [8*KEY_BYTES-1:0] key,
	input wire [PROBE_BITS-1:0] probe,  // below OUTPUTS
	output reg [HASH_BITS-1:0] hash
);
	reg [HASH_BITS-1:0] entries[0:256*KEY_BYTES-1];
	initial $readmemh(TABLES_FILE, entries);

	wire [HASH_BITS*KEY_BYTES-1:0] picked;

	genvar b, p;
	generate
		for (b = 0; b < KEY_BYTES; b = b + 1) begin : tables
			wire [HASH_BITS-1:0] probed[0:OUTPUTS-1];
			for (p = 0; p < OUTPUTS; p = p + 1) begin : probes
				wire [7:0] index = key[8*b+:8] + p[7:0];
				assign probed[p] = entries[{b[7:0], index}];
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
