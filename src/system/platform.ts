/** Bun and Deno offer Node's API, and claim one of its versions, but differ beneath it. */
export const RUNTIME = process.versions.bun ? 'bun' : process.versions.deno ? 'deno' : 'node';
