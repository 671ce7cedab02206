// A client that knows trigpoint from its .proto files alone.
// Usage: node node_client.js PROTO_FOLDER ADDRESS TOKEN < vectors.json

const fs = require("node:fs");
const zlib = require("node:zlib");
const { promisify } = require("node:util");
const grpc = require("@grpc/grpc-js");
const loader = require("@grpc/proto-loader");

const [folder, address, token] = process.argv.slice(2);
const definition = loader.loadSync("trigpoint_proto/v1/map_service.proto", {
  includeDirs: [folder],
  longs: Number,
});
const { MapService, JobService } = grpc.loadPackageDefinition(definition).trigpoint.v1;
const channel = [address, grpc.credentials.createInsecure(), { "grpc.enable_http_proxy": 0 }];
const maps = new MapService(...channel);
const jobs = new JobService(...channel);
const metadata = new grpc.Metadata();
metadata.set("authorization", `Bearer ${token}`);

const call = (service, method, request) =>
  promisify(service[method]).call(service, request, metadata);

const plain = (rows) => ({
  vectors: { dense: { shape: [rows.length, rows[0].length], numbers: rows.flat() } },
});

// A gzip stream ends with the CRC-32 of its contents, which older Node has no other way to get.
const crc32 = (bytes) => zlib.gzipSync(bytes).subarray(-8).readUInt32LE();

function fit(request, rows) {
  return new Promise((resolve, reject) => {
    const upload = maps.streamFit(metadata, (error, done) => (error ? reject(error) : resolve(done)));
    upload.write({ request, chunk: { declaration: { count: rows.length } } });
    const sent = [];
    for (let at = 0; at < rows.length; at += 100) {
      const some = rows.slice(at, at + 100);
      const data = Buffer.from(Float64Array.from(some.flat()).buffer);
      const dense = { shape: [some.length, some[0].length], dtype: "DTYPE_FLOAT64", data };
      upload.write({ chunk: { objects: { vectors: { dense } } } });
      sent.push(data);
    }
    upload.end({ chunk: { commit: { count: rows.length, crc32: crc32(Buffer.concat(sent)) } } });
  });
}

async function finished({ job }) {
  while (!job.done) ({ job } = await call(jobs, "waitJob", { id: job.id }));
  if (job.error) throw new Error(job.error.message);
  return job;
}

async function main() {
  const { fitted, added } = JSON.parse(fs.readFileSync(0));
  const recipe = {
    landmarks: { count: 40 },
    options: { fields: { weighting: { stringValue: "inverse" } } },
  };
  const { map } = await finished(await fit({ name: "node", recipe }, fitted));
  const placed = await call(maps, "place", { map, objects: plain(added) });
  await finished(await call(maps, "add", { requestId: "once", map, objects: plain(added) }));

  const stored = [];
  for await (const { points } of maps.readPoints({ map }, metadata)) {
    const { data } = points.coordinates;
    for (let at = 0; at < data.length; at += 8) stored.push(data.readDoubleLE(at));
  }
  const absent = await call(maps, "getMap", { map: { name: "absent" } }).catch((error) => error);
  const refusal = grpc.status[absent.code];
  console.log(JSON.stringify({ placed: placed.points.coordinates.numbers, stored, refusal }));
}

main().finally(() => [maps, jobs].forEach((service) => service.close()));
