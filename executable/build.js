// Makes build/rangefetch: a copy of the Node that runs this, with the command and all that it loads inside.
// https://nodejs.org/api/single-executable-applications.html
import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { OPTIONS } from '../esbuild.config.js';
import { gatherAssets } from './assets.js';

const NAME = process.platform === 'win32' ? 'rangefetch.exe' : 'rangefetch';
const IS_MACOS = process.platform === 'darwin';
const POSTJECT = 'node_modules/postject/dist/cli.js';
const FUSE = 'NODE_SEA_FUSE_fce680ab2cc467b6e072b8b5df1996b2';

mkdirSync('build', { recursive: true });
const work = mkdtempSync(join('build', 'draft-'));
try {
  assertSelfContained(process.config.variables);
  const draft = join(work, NAME);
  injectInto(draft, await makeBlob(await gatherAssets()));
  // Asking the draft for its notices also shows that it starts.
  writeFileSync(join('build', 'LICENSES.txt'), execFileSync(draft, ['licenses'], { maxBuffer: Infinity }));
  renameSync(draft, join('build', NAME));
  console.log(
    `Made ${join('build', NAME)} from Node ${process.versions.node}, for ${process.platform}-${process.arch}.`,
  );
} catch (error) {
  console.error(`build:exe: ${error.message}`);
  process.exitCode = 1;
} finally {
  rmSync(work, { recursive: true, force: true });
}

function assertSelfContained(variables) {
  const isShared = Object.entries(variables).some(([name, value]) => name.startsWith('node_shared') && value === true);
  if (variables.single_executable_application && !isShared) return;
  throw new Error(
    `${process.execPath} needs shared libraries of its own, or cannot make executables. Use a Node from nodejs.org.`,
  );
}

async function makeBlob(contents) {
  const assets = {};
  for (const [name, content] of contents) {
    assets[name] = join(work, 'assets', name);
    mkdirSync(dirname(assets[name]), { recursive: true });
    writeFileSync(assets[name], content);
  }
  const [main, cache, config, output] = ['start.cjs', 'main.cache', 'sea.json', 'sea.blob'].map((name) =>
    join(work, name),
  );
  runNode('executable/bytecode.cjs', assets['main.cjs'], cache);
  assets['main.cache'] = cache;
  await build({ ...OPTIONS, entryPoints: ['src/cli/executable/start.ts'], outfile: main, write: true });
  writeFileSync(config, JSON.stringify({ main, output, assets, disableExperimentalSEAWarning: true }));
  runNode('--experimental-sea-config', config);
  return output;
}

function injectInto(path, blob) {
  copyFileSync(process.execPath, path);
  chmodSync(path, 0o755);
  if (IS_MACOS) execFileSync('codesign', ['--remove-signature', path]);
  runNode(POSTJECT, path, 'NODE_SEA_BLOB', blob, '--sentinel-fuse', FUSE, '--macho-segment-name', 'NODE_SEA');
  // On Apple's processors nothing runs unsigned. This signature names nobody.
  if (IS_MACOS) execFileSync('codesign', ['--sign', '-', path]);
}

function runNode(...args) {
  // V8 refuses bytecode that was made under other flags than it runs with.
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { env: { ...process.env, NODE_OPTIONS: '' } });
  if (status !== 0) throw new Error(`node ${args[0]} failed:\n${stderr}${stdout}`);
}
