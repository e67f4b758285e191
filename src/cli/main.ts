import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { closeSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { isatty } from 'node:tty';
import { setFlagsFromString } from 'node:v8';
import { streamStats } from '../system/standard-streams.js';
import { runProgram } from './program.js';

const BEFORE_PARSER_LOADS = 'undici:client:beforeConnect';
const BEFORE_DECODER_COMPILES = 'rangefetch:decoder:beforeCompile';

// Not sooner: once a flag has changed, V8 refuses the bytecode that Node has for its own modules.
subscribe(BEFORE_PARSER_LOADS, compileParserOnce);
// An archive's decoder runs for long enough to repay it.
subscribe(BEFORE_DECODER_COMPILES, () => setFlagsFromString('--wasm-dynamic-tiering --wasm-tier-up'));
// With nothing left to do, this spares Node from taking its heap apart.
process.once('beforeExit', () => process.exit());
process.on('exit', closeLostTerminals);
void runProgram(process.argv.slice(2));

// V8 would recompile undici's WebAssembly parser in the background, and the process could not exit until it was done.
function compileParserOnce(): void {
  unsubscribe(BEFORE_PARSER_LOADS, compileParserOnce);
  setFlagsFromString('--no-wasm-dynamic-tiering --no-wasm-tier-up');
}

// On its way out Node restores each terminal's settings, and aborts if one has hung up.
function closeLostTerminals(): void {
  for (const fd of [0, 1, 2]) {
    if (!streamStats(fd)?.isCharacterDevice() || isatty(fd)) continue;
    closeSync(fd);
    // This takes the freed number. koffi syncs stdout and stderr at exit, and hangs if stderr is closed.
    openSync(devNull, 'r+');
  }
}
