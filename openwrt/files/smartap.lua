-- A collector for prometheus-node-exporter-lua that passes on "smartap metrics".
-- It uses only metric(), since the exporter's releases differ in how they write.

-- labels_of leaves each value escaped, as the exporter prints it unchanged.
local function labels_of(text)
  if text == "" then
    return nil
  end
  local labels = {}
  for name, value in text:gsub("\\.", { ['\\"'] = "\1" }):gmatch('([%w_]+)="([^"]*)"') do
    labels[name] = value:gsub("\1", '\\"')
  end
  return labels
end

local function scrape()
  local pipe = assert(io.popen("smartap metrics 2>/dev/null"))
  local text = pipe:read("*a")
  pipe:close()
  assert(text ~= "", "smartap metrics printed nothing\n")

  local sample
  for line in text:gmatch("[^\n]+") do
    local name, kind = line:match("^# TYPE (%S+) (%S+)$")
    if name then
      sample = metric(name, kind)
    elseif line:sub(1, 1) ~= "#" then
      local labels, value = line:match("^[%w_]+(.*) (%S+)$")
      sample(labels_of(labels), value)
    end
  end
end

return { scrape = scrape }
