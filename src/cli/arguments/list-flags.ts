import { single } from './values.js';

/** What `LIST_FLAGS` give. Each has the name of `readList`'s option. */
export interface ListFlags {
  base?: string;
  keepDirs?: boolean;
  encoding?: string;
  columns?: string;
}

/** How to read a list, as rows for the flag tables of batches and `queue add`. */
export const LIST_FLAGS: [syntax: string, help: string, parse?: typeof single][] = [
  ['--base <URL>', "the folder that a list's relative paths are in", single],
  ['--keep-dirs', "save under each URL's path, below --base if given"],
  ['--columns <MAP>', 'url=TITLE,output=…,checksum=…,size=…; or by number', single],
  ['--encoding <NAME>', "the list's code page, such as shift_jis", single],
];
