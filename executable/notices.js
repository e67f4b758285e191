import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { licensesOf, standardText } from './licenses.js';

/** From the folder of `node`: in Node's archive for Windows, in its other archives, and as installers place it. */
const NODE_LICENSES = ['LICENSE', '../LICENSE', '../share/doc/node/LICENSE', '../share/doc/nodejs/LICENSE'];

const INTRODUCTION = `This executable of rangefetch contains Node.js and the packages below, each under its own licence.

It contains 7-Zip, Copyright (C) Igor Pavlov, as the package 7z-wasm has compiled it. 7-Zip is under the GNU Lesser
General Public License, version 2.1 or later, and its code for RAR under the unRAR restriction: that code may not be used
to develop a RAR (WinRAR) compatible archiver. Both texts follow.

7-Zip's source is at https://www.7-zip.org/, and the changes and scripts that compile it are at
https://github.com/use-strict/7z-wasm. Its two files, 7zz.umd.js and 7zz.wasm, are carried unchanged. To use another
build of them, put it into node_modules/7z-wasm in rangefetch's source, and run "npm run build:exe".
`;

/** The notices of an executable that is made of this Node and these files. */
export function noticesOf(files) {
  const node = NODE_LICENSES.map((path) => join(dirname(process.execPath), path)).find(existsSync);
  if (!node) throw new Error(`Node's LICENSE must go into the executable, and is not beside ${process.execPath}.`);
  const sections = [
    INTRODUCTION,
    standardText('LGPL-2.1'),
    `Node.js ${process.versions.node}\n\n${readFileSync(node, 'utf8')}`,
    `node-addon-api, within koffi\n\n${readFileSync('node_modules/koffi/vendor/node-addon-api/LICENSE.md', 'utf8')}`,
  ];
  return licensesOf(sections, files);
}
