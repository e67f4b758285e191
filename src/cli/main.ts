import { setFlagsFromString } from 'node:v8';
import { runProgram } from './program.js';

// V8 would recompile undici's WebAssembly parser in the background, and the process could not exit until it was done.
setFlagsFromString('--no-wasm-dynamic-tiering');
setFlagsFromString('--no-wasm-tier-up');

void runProgram(process.argv.slice(2));
