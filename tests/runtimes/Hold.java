// usage: java Hold HELD_MIB [CHURN_MIB]
// Holds HELD_MIB of arrays, replaces CHURN_MIB of them, oldest first, and checks what is left. A
// replaced array has lived long enough to be promoted, so only a full collection frees it.
public class Hold {
	static final int WORDS = 2046; // with its header, an array takes 16 KiB
	static final int ARRAYS_PER_MIB = 64;

	static long[] make(long seed) {
		long[] array = new long[WORDS];
		for (int i = 0; i < WORDS; i += 64)
			array[i] = seed + i;
		return array;
	}

	public static void main(String[] arguments) {
		long[][] held = new long[Integer.parseInt(arguments[0]) * ARRAYS_PER_MIB][];
		int churn = arguments.length > 1 ? Integer.parseInt(arguments[1]) * ARRAYS_PER_MIB : 0;
		for (int i = 0; i < held.length + churn; i++)
			held[i % held.length] = make(i % held.length);
		for (int i = 0; i < held.length; i++) {
			for (int j = 0; j < WORDS; j += 64) {
				if (held[i][j] != i + j)
					throw new AssertionError("wrong word");
			}
		}
		System.out.println("held ".concat(arguments[0]));
	}
}
