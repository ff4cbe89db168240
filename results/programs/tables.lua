-- Short-lived trees and strings beside a table that stays, under Lua's own collector.
local function tree(depth)
    return depth == 0 and {} or {tree(depth - 1), tree(depth - 1)}
end

local function size(node)
    return node[1] and 1 + size(node[1]) + size(node[2]) or 1
end

local index, total = {}, 0
for round = 1, 30 do
    total = total + size(tree(12))
    for number = 1, 3000 do
        index["key " .. (round * number) % 50021] = {round, string.rep("x", number % 90)}
    end
end
print(total)
