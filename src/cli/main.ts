import { closeSync, fstatSync, openSync } from 'node:fs';
import { devNull } from 'node:os';
import { isatty } from 'node:tty';
import { setFlagsFromString } from 'node:v8';
import { runProgram } from './program.js';

// V8 would recompile undici's WebAssembly parser in the background, and the process could not exit until it was done.
setFlagsFromString('--no-wasm-dynamic-tiering');
setFlagsFromString('--no-wasm-tier-up');

process.on('exit', closeLostTerminals);
void runProgram(process.argv.slice(2));

// On its way out Node restores each terminal's settings, and aborts if one has hung up.
function closeLostTerminals(): void {
  for (const fd of [0, 1, 2]) {
    if (!fstatSync(fd).isCharacterDevice() || isatty(fd)) continue;
    closeSync(fd);
    // This takes the freed number. koffi syncs stdout and stderr at exit, and hangs if stderr is closed.
    openSync(devNull, 'r+');
  }
}
