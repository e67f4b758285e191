import { fileWith } from './http.js';

const HIDE_KOFFI = `
  const Module = require('node:module');
  const load = Module._load;
  Module._load = (name, ...rest) => load(name === 'koffi' ? 'not-installed' : name, ...rest);
`;

/** The environment in which the command finds no koffi. */
export const withoutKoffi = () => ({ NODE_OPTIONS: `--require ${fileWith(HIDE_KOFFI)}` });
