// What the words of a title suggest. Values decide what a column can be, and these only choose among those that can.

const anyWord = (words: string): RegExp => new RegExp(`^(?:${words.trim().split(/\s+/).join('|')})$`, 's');

export const HINTS = {
  url: anyWord(`ur[li]s? \\w*links? href liens? enlaces? adres(?:se)? address direccion endereco indirizzo ссылка адрес
    .*链接 网址 .*リンク 링크 주소`),
  /** A link that gives the bytes. */
  download: anyWord(
    'downloads? dl content raw direct files? enclosure tarball dist resolved telechargement descarga скачать .*下载.*',
  ),
  /** A link that tells of the file, or leads elsewhere. */
  page: anyWord(`html page home homepage web(?:site)? docs? documentation doi self api about info landing meta(?:data)?
    descri\\w+ details? view(?:er)? browse repo(?:sitory)? git context upload next prev(?:ious)? terms citations? paper sources?
    checksums? sig(?:nature)?s? notification`),
  /** Several places where one file is kept. */
  places: anyWord('locations access replicas'),
  /** A collection of files. */
  files: anyWord('files resources assets distributions? artifacts'),
  /** Something other than the file as it is fetched. */
  other: anyWord(`thumb(?:nail)?s? previews? avatars? icons? logos? licen[cs]es? authors? owners? uploaders? users?
    creators? parents? funding sponsors? related bugs schema namespace dependencies requires uncompressed decompressed unpacked unzipped extracted installed`),
  hash: anyWord(`md5\\w* sha\\d\\w* shasum blake2b? b2sum checksums? chksum cksum hash(?:es)? digests? integrity
    prufsumme empreinte somme suma контрольная хеш .*校验.* チェックサム ハッシュ.*`),
  /** What looks like a file's hash and is not one, or is of an algorithm that is not known. */
  notHash:
    anyWord(`ids? [ug]uid oid identifier key token secret etag commit rev(?:ision)? git tree sha ref(?:erence)? version
    sig(?:nature)? nonce salt session fingerprint original crc\\w* sha3 sha224 blake3 blake2s xxh\\w* [pda]hash infohash xet nar xor`),
  /** What a long hex number may identify, unless its title also speaks of a hash. */
  entity: anyWord('samples? subjects? patients? accessions? records? runs? items? objects? jobs? names?'),
  size: anyWord(`(?:file|datei)?(?:size|gr(?:o|oe)(?:ss|ß)e) bytes length len taille poids octets tamano tamanho dimensione
    (?:bestands)?grootte storlek størrelse koko rozmiar velikost meret boyut размер .*サイズ .*大小 .*크기`),
  notSize: anyWord(`ids? no nr num(?:ber)? n index idx row rank year jahr annee ano date time(?:stamp)? [mc]time created
    modified updated counts? total downloads views reads bases width height duration version build label class score
    lines records rows pages taxid code status original [kmgt]i?b`),
  name: anyWord(`(?:file)?names? files? paths? key out(?:put)? dest(?:ination)? target local save datei(?:name)? pfad nom
    fichier chemin nombre archivo ruta nome arquivo bestand(?:snaam)? naam nazwa plik имя файла? путь .*文件名? 路径
    ファイル名? 名前 파일명?`),
  notName: anyWord(
    'doi type format mime(?:type)? version e?mail host domain title description notes? comments? original source',
  ),
  /** Words that add nothing to a title. */
  filler: anyWord(
    'file data download content archive compressed in of the du de del des la ftp https? value attributes properties',
  ),
};

export type Hint = keyof typeof HINTS;

/** The words of `fileSize_2` or `Größe (Bytes)`, in lower case and without accents. */
export function wordsOf(title: string): string[] {
  const spaced = title.slice(0, 200).replace(/(?<=\p{Ll})(?=\p{Lu})/gu, ' ');
  const plain = spaced
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC')
    .toLowerCase();
  // In Git LFS, the id of an object is its SHA-256.
  const joined = plain.replace(/\b(sha|md)[ _-](?=\d{3}|[15]\b)/g, '$1').replace(/\blfs[ ._]oid$/, 'sha256');
  return joined.match(/(?:md|sha)\d+(?:sum)?|blake\d\w?|b2sum|\p{L}+|\d+/gu) ?? [];
}

export function hints(words: readonly string[], hint: Hint): boolean {
  return words.some((word) => HINTS[hint].test(word));
}

/** The words that say which file a column is about: `paired` and `fastq` in `PAIRED_FASTQ_MD5`. */
export function stemOf(words: readonly string[]): string[] {
  const roles = ['url', 'hash', 'size', 'name', 'filler'] as const;
  return words.filter((word) => !roles.some((role) => HINTS[role].test(word)));
}
