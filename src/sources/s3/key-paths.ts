import type { StoredObject } from './object-page.js';

interface Placed {
  object: StoredObject;
  path: string;
}

/**
 * Gives each object its path below `prefix`. A bucket can hold both `a` and `a/b`, and a disk cannot, so `a` becomes
 * `a_`. If it is empty, it only marks the folder, as a key that ends in a slash does, and is left out.
 */
export async function* asFiles(pages: AsyncIterable<StoredObject[]>, prefix: string): AsyncGenerator<Placed> {
  // Keys come in order, and `a.txt` lies between `a` and `a/b`. So a key waits until the listing is past its folder.
  let waiting: Placed[] = [];
  try {
    for await (const objects of pages) {
      for (const object of objects) {
        if (!object.key.startsWith(prefix) || object.key.endsWith('/')) continue;
        const path = object.key.slice(prefix.length);
        const earlier = waiting;
        waiting = [];
        for (const file of earlier) {
          const next = path.startsWith(file.path) ? path[file.path.length] : undefined;
          if (next === undefined || next > '/') yield file;
          else if (next < '/') waiting.push(file);
          else if (file.object.size !== 0) yield { ...file, path: `${file.path}_` };
        }
        waiting.push({ object, path });
      }
    }
  } catch (error) {
    yield* waiting;
    throw error;
  }
  yield* waiting;
}
