// The single executable's entry point, in place of `../start.ts`. It runs the same bundle of `main.ts`, and answers that
// bundle's `require` from the executable's assets. No package is ever looked for on a disk.
import { isBuiltin } from 'node:module';
import { dirname } from 'node:path';
import { getRawAsset } from 'node:sea';
import { Script } from 'node:vm';
import { loadAddon } from './load-addon.js';

const modules = new Map<string, { exports: unknown }>();

run('main', { exports: {} }, asset('main.cache'));

function requireAsset(name: string): unknown {
  if (isBuiltin(name)) return process.getBuiltinModule(name);
  let module = modules.get(name);
  if (module) return module.exports;
  module = { exports: {} };
  if (name.endsWith('.node')) loadAddon(module, asset(name));
  else run(name, module);
  modules.set(name, module);
  return module.exports;
}

/** The build makes each bundle one function, in ASCII. Bytecode that V8 refuses is compiled anew. */
function run(name: string, module: { exports: unknown }, cachedData?: Buffer): void {
  const filename = `${name}.cjs`;
  const script = new Script(asset(filename).toString('latin1'), { filename, cachedData });
  script.runInThisContext()(requireAsset, process.execPath, dirname(process.execPath), module, module.exports);
}

function asset(name: string): Buffer {
  try {
    return Buffer.from(getRawAsset(name) as ArrayBuffer);
  } catch (cause) {
    // Packages look for this code when they try an optional dependency.
    throw Object.assign(new Error(`This executable does not contain ${name}.`, { cause }), {
      code: 'MODULE_NOT_FOUND',
    });
  }
}
