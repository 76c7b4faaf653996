// Unpacks what samples.py has packed.

async function inflate(text) {
  const bytes = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  return new Uint32Array(count).map(
    (_, k) =>
      planes[k] |
      (planes[count + k] << 8) |
      (planes[2 * count + k] << 16) |
      (planes[3 * count + k] << 24),
  );
}

// Gives a function from a sample's row and column to its values, by name.
async function unpackSamples({ series, maps, rows, columns, unit }) {
  const readers = {};
  for (const [name, text] of Object.entries(maps)) {
    const values = new Float32Array((await inflate(text)).buffer);
    readers[name] = (pixel) => values[pixel];
  }
  for (const [name, text] of Object.entries(series)) {
    const changes = await inflate(text);
    readers[name] = (pixel) => {
      const values = [];
      for (let sum = 0, k = pixel; k < changes.length; k += rows * columns) {
        sum += changes[k] % 2 ? -(changes[k] + 1) / 2 : changes[k] / 2;
        values.push(sum * unit);
      }
      return values;
    };
  }
  return (row, column) =>
    Object.fromEntries(
      Object.entries(readers).map(([name, read]) => [name, read(row * columns + column)]),
    );
}
