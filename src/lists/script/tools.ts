import type { Word } from './shell.js';

/** What an option means for an entry. `value` takes a value of no use, and `lost` one that the user may miss. */
export type Meaning =
  | 'url'
  | 'out'
  | 'dir'
  | 'checksum'
  | 'header'
  | 'referer'
  | 'method'
  | 'body'
  | 'input'
  | 'value'
  | 'lost'
  | 'ownName'
  | 'noGlob'
  | 'probe'
  | 'recursive'
  | 'separate';

type Options = Partial<Record<Meaning, string>>;

const WITHOUT_VALUE: readonly Meaning[] = ['ownName', 'noGlob', 'probe', 'recursive', 'separate'];

// An option that is not here is taken to have no value. Should it have one, that is skipped unless it is a URL.
const TOOLS: Record<string, Options> = {
  wget: {
    out: '-O --output-document',
    dir: '-P --directory-prefix',
    header: '--header',
    referer: '--referer',
    method: '--method',
    body: '--post-data --post-file --body-data --body-file',
    input: '-i --input-file',
    probe: '--spider --version -V --help -h',
    recursive: '-r -m --recursive --mirror',
    lost: '--user --password --http-user --http-password --ftp-user --ftp-password --load-cookies --certificate',
    value: `-o -a -e -t -T -w -Q -U -l -A -R -D -I -X -B -n --output-file --append-output --execute --tries --timeout
      --wait --user-agent --base --save-cookies --ca-certificate --private-key --limit-rate --cut-dirs`,
  },
  curl: {
    url: '--url',
    out: '-o --output',
    ownName: '-O --remote-name',
    dir: '--output-dir',
    header: '-H --header',
    referer: '-e --referer',
    method: '-X --request',
    body: '-d -F -T --data --data-raw --data-binary --data-urlencode --form --json --upload-file',
    input: '-K --config',
    noGlob: '-g --globoff',
    probe: '-I --head --version -V --help -h',
    lost: '-u -b -E --user --cookie --cert --netrc-file --oauth2-bearer',
    value: `-A -c -C -D -m -r -w -x -y -Y -z -U --user-agent --cookie-jar --continue-at --dump-header --max-time
      --write-out --proxy --proxy-user --retry --retry-delay --connect-timeout --cacert --key --limit-rate --max-redirs`,
  },
  aria2c: {
    out: '-o --out',
    dir: '-d --dir',
    checksum: '--checksum',
    header: '--header',
    referer: '--referer',
    input: '-i --input-file -M --metalink-file',
    separate: '-Z --force-sequential',
    probe: '--version -v --help -h --dry-run',
    lost: '--http-user --http-passwd --ftp-user --ftp-passwd --load-cookies',
    value: '-x -s -j -k -m -t -l -U --all-proxy --user-agent --split --max-connection-per-server --log',
  },
};

const MEANINGS = new Map(
  Object.entries(TOOLS).flatMap(([tool, options]) =>
    Object.entries(options).flatMap(([meaning, names]) =>
      names.split(/\s+/).map((name) => [`${tool} ${name}`, meaning as Meaning] as const),
    ),
  ),
);

/** An option with its value, or, without a meaning, a word that is no option. */
export interface Argument extends Word {
  meaning?: Meaning;
  name?: string;
}

export function toolNamed(command: string): string | undefined {
  return /(?:^|\/)(wget|curl|aria2c)2?(?:\.exe)?$/.exec(command)?.[1];
}

/** Reads `-qO name`, `-Oname`, `--out name` and `--out=name` alike. */
export function argumentsOf(tool: string, words: readonly Word[]): Argument[] {
  const found: Argument[] = [];
  for (let at = 0; at < words.length; at++) {
    const word = words[at] as Word;
    const isLong = word.text.startsWith('--');
    if (!/^-./.test(word.text)) found.push(word);
    for (const [name, attached] of /^-./.test(word.text) ? spellings(word.text, isLong) : []) {
      const meaning = MEANINGS.get(`${tool} ${name}`);
      if (!meaning) continue;
      if (WITHOUT_VALUE.includes(meaning)) {
        found.push({ text: '', isExpanded: false, meaning, name });
        continue;
      }
      const value = attached ? { ...word, text: attached } : words[++at];
      if (value) found.push({ ...value, meaning, name });
      break;
    }
  }
  return found;
}

/** The options in one word, each with what follows it there. */
function spellings(text: string, isLong: boolean): [name: string, attached: string][] {
  if (!isLong) return [...text.slice(1, 20)].map((letter, at) => [`-${letter}`, text.slice(at + 2)]);
  const [, name = '', attached = ''] = /^([^=]*)=?(.*)$/s.exec(text) ?? [];
  return [[name, attached]];
}
