import { closeSync, fstatSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { isatty } from 'node:tty';
import { setFlagsFromString } from 'node:v8';
import { onceOnChannel } from './once-on-channel.js';
import { runProgram } from './program.js';

/** A parameter of the function that the build wraps the bundle in. See `compile-cache.ts`. */
declare const completeCache: () => void;

const BEFORE_PARSER_LOADS = 'undici:client:beforeConnect';
const WASM_RECOMPILING = ['wasm-dynamic-tiering', 'wasm-tier-up'];
/** In a longer run V8 may have dropped the bytecode of the start, which is what the cache is for. */
const SHORT_RUN_SECONDS = 5;

// Not sooner: once a flag has changed, V8 refuses the bytecode that Node has for its own modules.
onceOnChannel(BEFORE_PARSER_LOADS, () => {
  // V8 would recompile undici's WebAssembly parser in the background, and the process could not exit until it was done.
  for (const flag of WASM_RECOMPILING) setFlagsFromString(`--no-${flag}`);
  process.once('exit', cacheThisDownload);
});
// With nothing left to do, this spares Node from taking its heap apart.
process.once('beforeExit', () => process.exit());
process.on('exit', closeLostTerminals);
void runProgram(process.argv.slice(2));

function cacheThisDownload(exitCode: number): void {
  if (exitCode !== 0 || process.uptime() > SHORT_RUN_SECONDS) return;
  // The cache needs the flags of the start. A long list has changed others too, and so adds nothing to it.
  for (const flag of WASM_RECOMPILING) setFlagsFromString(`--${flag}`);
  completeCache();
}

// On its way out Node restores each terminal's settings, and aborts if one has hung up.
function closeLostTerminals(): void {
  for (const fd of [0, 1, 2]) {
    if (!fstatSync(fd).isCharacterDevice() || isatty(fd)) continue;
    closeSync(fd);
    // This takes the freed number. koffi syncs stdout and stderr at exit, and hangs if stderr is closed.
    openSync(devNull, 'r+');
  }
}
