%% Assertions on text, which show the whole text when they fail.

-include_lib("stdlib/include/assert.hrl").

-define(assertHas(Part, Text), ?assertMatch({true, _}, harness:has(Part, Text))).
-define(assertLacks(Part, Text), ?assertMatch({false, _}, harness:has(Part, Text))).
