-- Generates nested documents, writes each as text and loads it again, and keeps the latest in a cache.
local dice = 1
local function random(limit)
    dice = dice * 48271 % 2147483647
    return dice % limit
end

local function document(depth)
    if depth == 0 then
        return random(3) == 0 and random(1000) or ("word" .. random(50000)):rep(1 + random(4))
    end
    local node = {}
    for _ = 0, random(6) do
        node["key" .. random(40)] = document(random(depth))
    end
    return node
end

local function text(node)
    if type(node) ~= "table" then
        return ("%q"):format(node)
    end
    local parts = {}
    for key, value in pairs(node) do
        parts[#parts + 1] = key .. "=" .. text(value)
    end
    return "{" .. table.concat(parts, ",") .. "}"
end

local cache, bytes = {}, 0
for _ = 1, 3000 do
    local source = text(document(5))
    cache[random(4000)] = load("return " .. source)()
    bytes = bytes + #source
end
print(bytes)
