#!/bin/sh
set -eu
cat >Main.java <<'JAVA'
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Random;

public class Main {
    public static void main(String[] arguments) throws Exception {
        var random = new Random(1);
        var rows = new ArrayList<long[]>();
        for (int i = 0; i < 12000; i++) {
            rows.add(random.longs(1000).toArray());
        }
        for (int i = 0; i < rows.size(); i += 4) {
            rows.set(i, random.longs(500).toArray());
        }
        System.gc();
        System.out.println(new ProcessBuilder("true").start().waitFor());
        System.out.println(rows.parallelStream().mapToLong(Arrays::hashCode).sum());
    }
}
JAVA
exec java -Xmx512m -XX:+UseG1GC -XX:-UsePerfData Main.java
