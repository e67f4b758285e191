import { dirname, join } from 'node:path';
import { compileCached } from './compile-cache.js';

// The command's entry point, which is bundled on its own. It runs `main.cjs` as `require` would, but compiled already.
const bundle = join(__dirname, 'main.cjs');
compileCached(bundle)(require, bundle, dirname(bundle));
