// usage: java Probe surroundings|garbage|heap|direct|silent
// Prints what a raised ceiling must not change, makes garbage, or asks for more memory than any test
// allows.
import java.nio.ByteBuffer;
import java.util.ArrayList;

public class Probe {
	static Object kept;

	// Makes garbage that has been promoted. Whenever 56 MiB are in use it allocates nothing, so
	// that the JVM itself has no reason to collect, and waits for something else to.
	static void makeGarbage() throws InterruptedException {
		Runtime runtime = Runtime.getRuntime();
		byte[][] held = new byte[1024][];
		for (int i = 0; i < 12 * held.length; i++) {
			held[i % held.length] = new byte[16 << 10];
			while (runtime.totalMemory() - runtime.freeMemory() > 56 << 20)
				Thread.sleep(1);
		}
	}

	public static void main(String[] arguments) throws InterruptedException {
		switch (arguments[0]) {
		case "surroundings":
			for (String name : new String[] {"JAVA_TOOL_OPTIONS", "_JAVA_OPTIONS", "JDK_JAVA_OPTIONS"})
				System.out.println(System.getenv(name));
			System.out.println(Thread.activeCount());
			break;
		case "garbage":
			makeGarbage();
			break;
		case "heap":
			kept = new byte[1 << 30];
			break;
		case "direct":
			kept = ByteBuffer.allocateDirect(1 << 30);
			break;
		default:
			try {
				for (ArrayList<byte[]> arrays = new ArrayList<>();;)
					arrays.add(new byte[1 << 20]);
			} catch (OutOfMemoryError error) {
				System.exit(1);
			}
		}
	}
}
