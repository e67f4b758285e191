import { type Content, isStandIn } from './sniff.js';

/** Extensions of files that are never a web page. Text that may quote one, such as .txt, .md or .xml, is not here. */
const KINDS = [
  '7z br bz2 cab cpio gz lz lz4 lzma lzo rar tar tbz tbz2 tgz txz tzst xz z zip zipx zst zstd',
  'aab apk appimage crate crx deb dll dmg dylib egg exe flatpak gem ipa jar msi msix nupkg pkg rpm snap so vsix war wasm whl xpi',
  'bin dat esd img iso ova qcow2 raw rom sif squashfs vdi vhd vhdx vmdk wim',
  'ckpt engine ggml gguf h5 hdf hdf5 joblib keras llamafile mlmodel model msgpack nemo npy npz onnx ot pb pickle pkl pt pth safetensors spm tflite tiktoken weights',
  'arrow avro csv db dbf dta duckdb feather geojson gpkg json jsonl mat ndjson ods orc parquet pbf rda rdata rds sas7bdat sav shp sql sqlite sqlite3 tfrecord tfrecords tsv xls xlsb xlsm xlsx',
  'bai bam bcf bed bigwig bw cif cram dcm fa faa fasta fastq fits fna fq gff gff3 grb grb2 grib grib2 gtf h5ad las laz nc nc4 nii pdb sam sra vcf',
  'avif bmp dng exr gif heic ico jp2 jpeg jpg jxl png psd svg tif tiff webp blend fbx glb gltf ply stl otf ttf woff woff2',
  'aac aiff avi flac flv m4a m4v mkv mov mp3 mp4 mpeg mpg oga ogg ogv opus wav webm wma wmv',
  'djvu doc docx epub mobi odp odt pdf ppt pptx ps rtf torrent',
  'bat c cpp css go h ipynb java js mjs ps1 py r rb rs sh toml ts yaml yml',
];
const EXTENSIONS = new Set(KINDS.flatMap((kind) => kind.split(' ')));

/** The suffixes of parts: `a.7z.001`, `a.tar.part-aa`, `a.tfrecord-00001-of-00010`. */
const PART = /(?:\.\d{2,3}|\.part[-_]?[a-z\d]{0,3}|-\d+-of-\d+)$/;

/** Whether a file that starts with `bytes` is a web page or an LFS pointer, under a name that promises something else. */
export function breaksPromise(name: string, content: Content | undefined, bytes: Buffer): boolean {
  if (!isStandIn(content)) return false;
  const extension = /\.([a-z\d]+)$/.exec(name.toLowerCase().replace(PART, ''))?.[1] ?? '';
  // Many sites export a table or a document as HTML under these names, and Office opens it.
  if (extension === 'xls' || extension === 'doc') return !isOfficeExport(bytes.toString('latin1'));
  return EXTENSIONS.has(extension);
}

function isOfficeExport(page: string): boolean {
  return page.includes('urn:schemas-microsoft-com:office') || (/<table/i.test(page) && !/<form|<title/i.test(page));
}
