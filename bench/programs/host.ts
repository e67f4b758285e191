// Usage: host LIBRARY URL OUTPUT. Downloads through the library and prints the 99th percentile of event-loop delay.
import { monitorEventLoopDelay } from 'node:perf_hooks';

const [library = '', url = '', output] = process.argv.slice(2);
const { download }: typeof import('../../src/index.js') = await import(library);

const delay = monitorEventLoopDelay({ resolution: 1 });
delay.enable();
await download(url, { output });
delay.disable();
console.log(delay.percentile(99) / 1e6);
