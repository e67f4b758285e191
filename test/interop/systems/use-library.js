import { download } from '../../../dist/lib/index.js';

const [good, silent] = process.argv.slice(2);
await download(good);
await download(silent, { timeout: 200, retries: 0 }).catch(({ code }) => console.log(code));
