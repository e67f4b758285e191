// Preloaded, this makes koffi look as if it were not installed. The link is then judged by the bytes that are read.
const Module = require('node:module');

const load = Module._load;
Module._load = (name, ...rest) => load(name === 'koffi' ? 'not-installed' : name, ...rest);
