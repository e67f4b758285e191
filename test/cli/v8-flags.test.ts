import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { BIN } from '../support/command.js';
import { serveRaw } from '../support/http.js';
import { scratch } from '../support/scratch.js';

const node = (args: string[]) => promisify(execFile)(process.execPath, args, { cwd: scratch(), env: {} });

test("undici's parser is compiled once, however much it has to do", async () => {
  const chunks = '1\r\nx\r\n'.repeat(100_000);
  const url = await serveRaw((socket) =>
    socket.end(`HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n${chunks}0\r\n\r\n`),
  );
  const { stdout, stderr } = await node(['--trace-wasm-compilation-times', BIN, '-q', '-o', 'file', url]);
  expect([new Set(stdout.match(/using \w+/g)), stderr]).toEqual([new Set(['using Liftoff']), '']);
});

test('a small heap stays small while objects come and go', async () => {
  const module = new URL('../../dist/lib/cli/commands/small-heap.js', import.meta.url);
  const largestHeap = async (isSmall: boolean) => {
    const script = `
      if (${isSmall}) (await import('${module}')).keepHeapSmall();
      const alive = new Array(400_000);
      let largest = 0;
      for (let count = 0; count < 4_000_000; count++) {
        alive[count % alive.length] = [count, count, count, count, count, count];
        if (count % 10_000 > 0) continue;
        // The heap's limit follows what is alive only from its first full collection on, whenever that comes.
        if (count === alive.length) gc();
        await new Promise(setImmediate);
        largest = Math.max(largest, process.memoryUsage().heapTotal);
      }
      console.log(largest);`;
    const { stdout, stderr } = await node(['--expose-gc', '--input-type=module', '-e', script]);
    // V8 complains there of a flag that it does not know.
    expect(stderr).toBe('');
    return Number(stdout);
  };
  expect(await largestHeap(true)).toBeLessThan(0.8 * (await largestHeap(false)));
});
