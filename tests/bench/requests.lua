-- For wrk. The arguments are the kind of request, a format for numbered URLs, a number below
-- which half of them lie, and a seed.
local kind, format, half, lines, line_length

function init(arguments)
    kind, format, half = arguments[1], arguments[2], tonumber(arguments[3])
    math.randomseed(tonumber(arguments[4]))
    if kind == "list" then
        -- Lists are cut from one long text, or making them would take longer than answering them.
        local all = {}
        for i = 1, 1000000 do
            all[i] = string.format(format .. "\n", math.random(0, 2 * half - 1))
        end
        lines, line_length = table.concat(all), #all[1]
    end
end

function request()
    if kind == "list" then
        local start = math.random(0, 999900) * line_length
        return "POST /v1/lookup HTTP/1.1\r\nHost: digestd\r\nContent-Length: " .. 100 * line_length
            .. "\r\n\r\n" .. lines:sub(start + 1, start + 100 * line_length)
    end
    return "GET /v1/route HTTP/1.1\r\nHost: digestd\r\nDigestd-Url: "
        .. string.format(format, math.random(0, 2 * half - 1)) .. "\r\n\r\n"
end
