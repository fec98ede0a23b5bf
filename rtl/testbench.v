// Feeds tabulation_hash the lines of vectors.hex (key, probe, expected hash), one each clock.
module testbench;
	parameter KEY_BYTES = 8;
	parameter OUTPUTS = 7;
	localparam PROBE_BITS = OUTPUTS > 1 ? $clog2(OUTPUTS) : 1;

	reg clock = 0;
	reg [8*KEY_BYTES-1:0] key;
	reg [PROBE_BITS-1:0] probe;
	reg [31:0] expected;
	wire [31:0] hash;

	tabulation_hash #(
		.KEY_BYTES(KEY_BYTES),
		.OUTPUTS(OUTPUTS)
	) circuit (
		.clock(clock),
		.key(key),
		.probe(probe),
		.hash(hash)
	);

	integer vectors, checked = 0;
	initial begin
		vectors = $fopen("vectors.hex", "r");
		while ($fscanf(vectors, "%h %h %h\n", key, probe, expected) == 3) begin
			#1 clock = 1;
			#1 clock = 0;
			if (hash !== expected)
				$fatal(1, "key %h, probe %0d: the circuit gives %h, C gives %h", key, probe,
				       hash, expected);
			checked = checked + 1;
		end
		if (checked == 0) $fatal(1, "vectors.hex is missing or empty");
		$display("%0d bytes, %0d outputs: %0d hashes agree", KEY_BYTES, OUTPUTS, checked);
		$finish;
	end
endmodule
