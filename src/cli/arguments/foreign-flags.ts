const SPLIT = 'Files are split as far as that helps. -x N caps the connections to a host.';

/** Flags of curl, wget, aria2c, hf and aws, and what to do here. A letter that they use differently gets every meaning. */
const HINTS: [flags: string, hint: string][] = [
  ['-O', "The server's name is used by default. Choose another with -o FILE, or stdout with -o -."],
  ['--output-document --out', 'Use -o FILE, or -o - for stdout.'],
  [
    '-J --remote-name --remote-name-all --remote-header-name --content-disposition --trust-server-names',
    "Leave it out: the server's name is used unless you give -o FILE.",
  ],
  ['-P --directory-prefix --output-dir', 'Use -d DIR.'],
  ['--create-dirs', 'Leave it out: the folder of -d DIR is made if it is missing.'],
  [
    '-C --continue-at --always-resume --resume-download',
    'Resuming is always on. To carry on a file that another program began, use -c.',
  ],
  ['-nc --no-clobber --skip-existing', 'Use --if-exists skip.'],
  ['-N -z --timestamping --time-cond --conditional-get', 'Use --if-exists update.'],
  ['--allow-overwrite --clobber --force-download', 'Use --if-exists overwrite.'],
  ['--auto-file-renaming', 'Use --if-exists rename.'],
  ['-R --remote-time', "Leave it out: a file gets the server's time."],
  ['--input-file --metalink-file --input-metalink -M', 'Use -i LIST.'],
  ['--url', 'Give the URL without a flag.'],
  ['--max-filesize', 'Use --max-size SIZE.'],
  ['--file-allocation', 'Space is reserved by default. --no-preallocate turns that off.'],
  ['--check-integrity', 'Use --checksum VALUE.'],
  ['--split --min-split-size', SPLIT],
  ['--max-connection-per-server', 'Use -x N.'],
  [
    '-Z --parallel --parallel-max --max-concurrent-downloads --max-workers',
    'Several URLs are fetched at once by default. -j N says how many.',
  ],
  ['--max-download-limit --max-overall-download-limit', 'Use --limit-rate SIZE.'],
  ['-t --retry --tries --max-tries', 'Use --retries N.'],
  [
    '--retry-delay --retry-wait --waitretry --retry-max-time --retry-connrefused --retry-all-errors',
    'Failures that can heal are retried with growing pauses. --retries N says how often.',
  ],
  ['-T --connect-timeout --read-timeout --dns-timeout --speed-time', 'Use --timeout TIME.'],
  ['--max-time', 'There is no limit on the whole time. --timeout TIME limits a silence.'],
  ['-m', 'Use -r to fetch a folder, or --timeout TIME to limit a silence. The whole time has no limit.'],
  ['-l --level', 'Leave it out: -r goes to any depth. Leave folders out with --exclude.'],
  [
    '-w --wait --random-wait --write-out',
    'Spare a server with -j 1 -x 1 or --limit-rate SIZE. --json prints the results.',
  ],
  ['--max-redirs --max-redirect', 'Leave it out: up to 20 redirects are followed.'],
  ['--location-trusted', 'Credentials stay with their origin. Give those for another host in --netrc-file FILE.'],
  ['--all-proxy --http-proxy --https-proxy --socks5 --socks5-hostname', 'Use --proxy URL.'],
  ['--proxy-user --proxy-password --all-proxy-user --all-proxy-passwd', 'Use --proxy http://NAME:PASSWORD@HOST:PORT.'],
  ['--noproxy --no-proxy', "Use --proxy '' for no proxy, or list hosts in NO_PROXY."],
  ['--inet4-only --disable-ipv6', 'Use -4.'],
  ['--inet6-only', 'Use -6.'],
  ['--http1.1', 'Leave it out: HTTP/1.1 is used unless you give --http2.'],
  ['--password --http-user --http-password --http-passwd --ask-password', 'Use -u NAME:PASSWORD.'],
  [
    '--basic --digest --anyauth --auth-no-challenge',
    'Leave it out: -u NAME:PASSWORD serves for both Basic and Digest.',
  ],
  ['--oauth2-bearer', 'Use -H "Authorization: Bearer TOKEN".'],
  ['-n --netrc --netrc-optional --netrc-path', '~/.netrc is read by default. Name another with --netrc-file FILE.'],
  ['-b --cookie --load-cookies', 'Use --cookies FILE, or -H "Cookie: NAME=VALUE".'],
  ['--cookie-jar --save-cookies --keep-session-cookies', 'Cookies are never saved. --cookies FILE reads them.'],
  ['-U', 'Use -A TEXT for the User-Agent, or --proxy URL with the credentials of a proxy.'],
  ['-e', 'Use --referer URL. For robots=off, leave it out: robots.txt is not read.'],
  ['--no-check-certificate --check-certificate', 'Use -k to accept any certificate, or --cacert FILE to trust one.'],
  ['--ca-certificate', 'Use --cacert FILE.'],
  ['--capath --ca-directory', 'Use --cacert FILE, or name the folder in SSL_CERT_DIR.'],
  ['-E --certificate', 'Use --cert FILE.'],
  ['--private-key', 'Use --key FILE.'],
  ['-nv --no-verbose --no-progress-meter --no-progress --summary-interval --console-log-level', 'Use -q.'],
  ['-# --progress-bar --progress --show-progress', 'Leave it out: progress is shown unless you give -q.'],
  ['-I -D --head --dump-header --server-response --debug', 'Use -v to see requests and responses.'],
  ['--spider --dryrun', 'Use --dry-run to see what would be fetched.'],
  ['--fail-with-body', "Leave it out: a refusal fails, and shows the server's reason."],
  ['--compressed --compression --http-accept-gzip', 'Leave it out: a file is saved as the server sends it.'],
  ['-g --globoff', 'Leave it out: a URL is a pattern only with --expand.'],
  [
    '-X -F --request --method --data --data-raw --data-binary --data-urlencode --form --post-data --post-file',
    'rangefetch sends only GET requests.',
  ],
  ['--range', 'rangefetch fetches whole files.'],
  [
    '-np -nH --no-parent --no-host-directories --cut-dirs',
    'Leave it out: -r saves only what is below the URL, by its path from there.',
  ],
  ['-R --accept --reject --exclude-directories', "Choose files with --include and --exclude, as in --include '*.csv'."],
  ['--endpoint-url --profile --region', 'Set AWS_ENDPOINT_URL, AWS_PROFILE or AWS_REGION.'],
  ['--revision --repo-type --local-dir', 'Write hf://[datasets/]OWNER/NAME@REVISION, and name the folder with -d.'],
  ['--token', 'Set HF_TOKEN, or log in once with "hf auth login".'],
  ['--cache-dir', "Use --hf-cache for the Hub's own cache, and set HF_HUB_CACHE to move it."],
];

/** What to do instead of another downloader's flag. `argument` may have a value, or more letters, attached. */
export function foreignFlagHint(argument: string): string | undefined {
  const names = [argument.split('=', 1)[0], /^-[^-]/.exec(argument)?.[0]];
  return names.map((name) => HINTS.find(([flags]) => flags.split(' ').includes(name ?? ''))?.[1]).find(Boolean);
}

/** aria2c's `-s16`, `-s 16` and `-k1M` would pass for flags of ours, with a stray rest. `-s4` would even be valid. */
export function splitFlagHint(args: readonly string[]): string | undefined {
  const isSplit = (argument: string, at: number): boolean =>
    /^-[sk]\d+[KM]?$/i.test(/^-[sk]$/.test(argument) ? argument + (args[at + 1] ?? '') : argument);
  return args.some((argument, at) => !/^-k[46]$/.test(argument) && isSplit(argument, at)) ? SPLIT : undefined;
}
