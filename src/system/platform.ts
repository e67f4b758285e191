/** Bun and Deno offer Node's API, and claim one of its versions, but differ beneath it. */
export const RUNTIME = process.versions.bun ? 'bun' : process.versions.deno ? 'deno' : 'node';

/** What reads the files inside this program, if it is a single executable. */
export function executableAssets(): { getAsset(name: string): ArrayBuffer } | undefined {
  const sea = RUNTIME === 'node' ? process.getBuiltinModule('node:sea') : undefined;
  return sea?.isSea() ? sea : undefined;
}
