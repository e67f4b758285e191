// npm's `prepare`: builds the package, also in the middle of `npm install -g` from a git URL.
//
// To prepare a git package, npm runs `npm install` in a temporary clone. npm 10 and 11 let that inherit -g
// (https://github.com/npm/cli/issues/8440). It then installs no tools to build with, and turns the folder that is being
// installed into a link to the clone, which is about to be deleted. Both are put right here.
//
// Whatever was in that folder is lost by then. So package.json has `bundleDependencies`: npm unpacks a package that has
// any before its dependencies, and not at the same time.
import { execSync } from 'node:child_process';
import { existsSync, mkdirSync, realpathSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

const { npm_config_global, npm_config_location, npm_config_global_prefix, npm_package_name } = process.env;
const isGlobal = npm_config_global === 'true' || npm_config_location === 'global';
const wasLinked = isGlobal && process.env._PACOTE_NO_PREPARE_ !== undefined && unlinkClone();

if (isGlobal && !existsSync('node_modules/esbuild')) {
  run('npm ci --global=false --location=project --include=dev --include=optional --ignore-scripts --no-audit');
}
// In that case npm runs this script once more, as it packs the clone.
if (!wasLinked) run('npm run build');

function unlinkClone() {
  const lib = process.platform === 'win32' ? '' : 'lib';
  const installed = join(npm_config_global_prefix, lib, 'node_modules', npm_package_name);
  if (!existsSync(installed) || realpathSync(installed) !== realpathSync('.')) return false;
  unlinkSync(installed);
  mkdirSync(installed);
  return true;
}

function run(command) {
  execSync(command, { stdio: 'inherit' });
}
