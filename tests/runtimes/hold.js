// usage: node hold.js HELD_MIB [CHURN_MIB]
// Does what Hold.java does, in arrays that are on V8's own heap.
const WORDS = 2040; // with its headers, an array takes 16 KiB
const ARRAYS_PER_MIB = 64;
const [heldMiB, churnMiB = 0] = process.argv.slice(2).map(Number);

const held = new Array(heldMiB * ARRAYS_PER_MIB);
for (let i = 0; i < held.length + churnMiB * ARRAYS_PER_MIB; i++)
	held[i % held.length] = new Array(WORDS).fill(i % held.length + 0.5);
held.forEach((array, i) => {
	for (let j = 0; j < WORDS; j += 64) {
		if (array[j] !== i + 0.5)
			throw new Error('wrong word');
	}
});
console.log(`held ${heldMiB}`);
