// Usage: slow-pipe RATE. Copies stdin to stdout at RATE bytes a second.
import { once } from 'node:events';
import { Pacer } from './pacer.js';

const pacer = new Pacer(Number(process.argv[2]));
for await (const chunk of process.stdin) {
  await pacer.pass(chunk.length);
  if (!process.stdout.write(chunk)) await once(process.stdout, 'drain');
}
