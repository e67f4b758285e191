// `node bytecode.cjs BUNDLE CACHE` writes the bytecode of a bundle. It is taken after a run, as `src/cli/start.ts` takes
// it, because Node's own `useCodeCache` would hold only the outermost function.
const { readFileSync, writeFileSync } = require('node:fs');
const { Script } = require('node:vm');

const [bundle, cache] = process.argv.splice(2, 2, '--version');
const script = new Script(readFileSync(bundle, 'latin1'), { filename: 'main.cjs' });
script.runInThisContext()(require, __filename, __dirname);
writeFileSync(cache, script.createCachedData());
