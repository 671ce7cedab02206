# A client that knows trigpoint only from the stubs that protoc makes of its .proto files.
# Usage: ruby -I STUBS ruby_client.rb ADDRESS TOKEN < vectors.json

require "json"
require "zlib"
require "trigpoint_proto/v1/job_service_services_pb"
require "trigpoint_proto/v1/map_service_services_pb"

include Trigpoint::V1

address, token = ARGV
direct = { channel_args: { "grpc.enable_http_proxy" => 0 } }
MAPS = MapService::Stub.new(address, :this_channel_is_insecure, **direct)
JOBS = JobService::Stub.new(address, :this_channel_is_insecure, **direct)
AUTH = { metadata: { "authorization" => "Bearer #{token}" } }

def plain(rows)
  { vectors: { dense: { shape: [rows.size, rows[0].size], numbers: rows.flatten } } }
end

def fit(request, rows)
  upload = [{ request:, chunk: { declaration: { count: rows.size } } }]
  crc32 = 0
  rows.each_slice(100) do |some|
    data = some.flatten.pack("E*")
    dense = { shape: [some.size, some[0].size], dtype: :DTYPE_FLOAT64, data: }
    upload << { chunk: { objects: { vectors: { dense: } } } }
    crc32 = Zlib.crc32(data, crc32)
  end
  upload << { chunk: { commit: { count: rows.size, crc32: } } }
  MAPS.stream_fit(upload.map { |fields| StreamFitRequest.new(fields) }, AUTH)
end

def finished(answer)
  job = answer.job
  job = JOBS.wait_job(WaitJobRequest.new(id: job.id), AUTH).job until job.done
  raise job.error.message if job.error

  job
end

fitted, added = JSON.parse($stdin.read).values_at("fitted", "added")
weighting = Google::Protobuf::Value.new(string_value: "inverse")
recipe = { landmarks: { count: 40 }, options: { fields: { "weighting" => weighting } } }
map = finished(fit({ name: "ruby", recipe: }, fitted)).map
placed = MAPS.place(PlaceRequest.new(map:, objects: plain(added)), AUTH)
finished(MAPS.add(AddRequest.new(request_id: "once", map:, objects: plain(added)), AUTH))

stored = MAPS.read_points(ReadPointsRequest.new(map:), AUTH).flat_map do |answer|
  answer.points.coordinates.data.unpack("E*")
end
begin
  MAPS.get_map(GetMapRequest.new(map: { name: "absent" }), AUTH)
rescue GRPC::BadStatus => error
  codes = GRPC::Core::StatusCodes
  refusal = codes.constants.find { |name| codes.const_get(name) == error.code }
end
puts JSON.generate(placed: placed.points.coordinates.numbers.to_a, stored:, refusal:)
