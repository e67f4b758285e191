import { join } from 'node:path';
import { runCached } from './compile-cache.js';

// The command's entry point, which is bundled on its own.
runCached(join(__dirname, 'main.cjs'), require);
